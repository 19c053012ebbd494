"""A study in the terminal. The findings come last, so that they stay on the screen."""

from controller.study.analysis import Conclusions
from controller.study.results import Study
from controller.study.views import tables, words
from controller.study.views.findings import findings, what_mattered
from controller.views.terminal import GAP, Terminal
from controller.views.wording import number, sentence


def show_study(terminal: Terminal, study: Study, conclusions: Conclusions) -> None:
    terminal.line(words.title(study), "bold")
    terminal.line(words.summary(study))
    _show_table(terminal, tables.optima_table(study))

    for encoding, analysis in conclusions.analyses.items():
        for place, (experiment, (name, purpose)) in enumerate(tables.EXPERIMENTS.items(), 1):
            terminal.heading(f"{place}. {name}, with {words.ENCODINGS[encoding]}")
            terminal.line(purpose)
            for day in study.days:
                _show_table(terminal, tables.day_table(study, analysis, encoding, experiment, day))
        _show_table(terminal, tables.hybrids_table(study, analysis.hybrids))

    terminal.heading("The paper's claims, and what this study finds")
    for finding in findings(study, conclusions):
        terminal.heading(finding.question)
        rows = [("The paper", finding.claim)]
        for encoding, answer in finding.answers.items():
            label = "Here" if len(finding.answers) == 1 else words.ENCODINGS[encoding]
            rows.append((sentence(label), f"{answer.verdict} {answer.evidence}"))
        terminal.pairs(rows)

    terminal.heading("Which mattered more, the algorithm or the decoder?")
    if conclusions.attribution:
        answer = what_mattered(conclusions.attribution)
        terminal.line(f"{answer.verdict} {answer.evidence}", lead=GAP)
        _show_table(terminal, tables.attribution_table(study, conclusions.attribution))
    else:
        terminal.line("Add --encoding paper to find out. It doubles the searches.", lead=GAP)

    if study.notes:
        terminal.heading("Notes")
        for note in study.notes:
            terminal.bullet(note.message)
    terminal.line()
    terminal.line(f"The study took {number(study.seconds, 1)} s.", "dim")


def _show_table(terminal: Terminal, table: tables.Table) -> None:
    terminal.line()
    terminal.line(table.title, "underline")
    first, *others = table.columns
    terminal.table(first, others)
    for remark in table.remarks:
        terminal.line(remark, lead=GAP)
