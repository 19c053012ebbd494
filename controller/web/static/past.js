// The past: a day's plan against what happened, its decisions, and who did what.

import { download, get } from "./api.js";
import { cardRoom, timeCharts } from "./charts.js";
import { button, byId, fill, h, heading, table } from "./dom.js";
import { amount, clock, dayAndClock, daysAfter, isoDay, money, number } from "./format.js";
import { dash, unitLabel } from "./marks.js";
import { showAccuracy, showPeaks, showSaving } from "./performance.js";
import { causeName, nameOf, t } from "./words.js";

const EARLIEST = "2000-01-01";
const LOG_ROWS = 30;
const PARTS = ["day", "saving", "peaks", "decisions", "accuracy", "alarm-log", "events"];
let basis = "in_force";
let latestTurn = 0;

export function showPast(now, askedDay) {
  const turn = ++latestTurn;
  const isWanted = () => turn === latestTurn && !byId("past").hidden;
  const today = isoDay(now.time);
  const day = /^\d{4}-\d\d-\d\d$/.test(askedDay) && Date.parse(askedDay) ? askedDay : today;
  if (!byId("day"))
    fill(
      byId("past"),
      h("div", { id: "days" }),
      PARTS.map((id) => h("div.card", { id })),
    );

  /** `make` gives a part's content. A failure is shown in its place. */
  async function part(id, title, make) {
    if (!byId(id).firstChild)
      fill(byId(id), heading("h3", title), h("p.quiet", t("Working it out…")));
    const content = await make(title).catch((error) => [
      heading("h3", title),
      h("p.problem", error.message),
    ]);
    if (isWanted() && content) fill(byId(id), content);
  }

  fill(
    byId("days"),
    chooser(day, () => showPast(now, day)),
  );
  if (byId("date").value !== day) byId("date").value = day;
  part("day", t("The plan against what happened"), async (title) =>
    comparison(title, await get(`days/${day}`, { plan: basis }), now),
  );
  part("decisions", t("The day's decisions"), (title) =>
    decisions(title, `days/${day}/decisions`, now),
  );
  part("peaks", t("This month's peak"), showPeaks);
  part("saving", t("Saving against the price rule"), (title) => showSaving(title, today, isWanted));
  part("accuracy", t("Forecast accuracy, last 30 days"), (title) =>
    showAccuracy(title, today, isWanted),
  );
  part("alarm-log", t("Alarms"), alarmLog);
  part("events", t("Who did what"), eventLog);
}

function chooser(day, redraw) {
  const go = (to) => to && (location.hash = `past/${to}`);
  const step = (id, label, name, days) => {
    const element = button(id, label, () => go(daysAfter(day, days)));
    element.ariaLabel = name;
    return element;
  };
  const onchange = (event) => {
    basis = event.target.value;
    redraw();
  };
  const option = (value, label) => h("option", { value, selected: value === basis }, label);
  const date = { id: "date", type: "date", min: EARLIEST, "aria-label": t("Day") };
  // While a year is being typed, it passes through 0002 and 0020.
  date.onchange = ({ target }) => target.value >= EARLIEST && go(target.value);
  return heading(
    "h2",
    t("The past"),
    h("input", date),
    step("day-before", "‹", t("The day before"), -1),
    step("day-after", "›", t("The day after"), 1),
    button("today", t("Today"), () => (location.hash = "past")),
    h(
      "select",
      { id: "basis", "aria-label": t("Which plan"), onchange },
      option("in_force", t("Plan in force at each time")),
      option("ahead", t("The day's first plan")),
    ),
  );
}

function comparison(title, day, now) {
  const isKnown = (values) => values.some((value) => value !== null);
  const series = day.series.filter((each) => isKnown(each.planned) || isKnown(each.measured));
  if (!series.length)
    return [heading("h3", title), h("p.quiet", t("Nothing was planned or measured on this day."))];
  const moves = (each) =>
    [...each.planned, ...each.measured].some((value) => Math.abs(value) > 1e-3);
  const still = series.filter((each) => !moves(each) && each.point.endsWith("kw")).map(nameOf);
  const measured = now.simulated ? t("Simulated") : t("Measured");
  const chart = (each) => {
    const isLevel = each.point.endsWith(".soc");
    const shown = (values) =>
      isLevel ? [null, ...values.map((v) => (v === null ? v : 100 * v))] : values;
    const happened = { label: measured, colour: each.colour, values: shown(each.measured) };
    const isLoad = ["electric", "heating", "cooling"].includes(each.kind);
    if (isLoad) happened.colour = "#8fa9c4";
    return {
      title: nameOf(each),
      label: unitLabel({ ...each, colour: happened.colour }),
      unit: isLevel ? t("level, %") : "kW",
      height: 120,
      show: isLevel ? number : amount,
      range: isLevel ? [0, 100] : null,
      areas: isLevel ? [] : [happened],
      lines: [
        ...(isLevel ? [happened] : []),
        { label: t("Planned"), values: shown(each.planned), dashes: dash(1) },
      ],
    };
  };
  const options = { room: cardRoom(), isGrid: true };
  return [
    heading("h3", title, download(title, `days/${day.day}`, { format: "csv", plan: basis })),
    timeCharts("day-charts", day.edges, series.filter(moves).map(chart), options),
    still.length > 0 && h("p.remark", t("At 0 kW throughout: {0}.", still.join(t(", ")))),
    h("p.remark", t("A store is positive when it discharges, and the grid when the site imports.")),
  ];
}

async function decisions(title, path, now) {
  const day = await get(path);
  const row = (each) => [
    h(
      "a",
      { href: `#decision/${each.run_id}` },
      `${clock(each.time)} · ${t("Plan {0}", each.run_id)}`,
    ),
    causeName(each.cause),
    each.status === "ok" ? t("ok") : h("b", t("gave way")),
    money(each.cost),
  ];
  const titles = [t("Plan"), t("Cause"), t("Status"), `>${t("Cost")}, ${now.site.currency}`];
  return [
    heading("h3", title, day.decisions.length > 0 && download(title, path)),
    day.decisions.length ? table(title, titles, day.decisions.map(row)) : h("p.quiet", t("None.")),
  ];
}

const log = (title, path, titles, rows) => [
  heading("h3", title, download(title, path, { format: "csv", limit: 1000 })),
  rows.length ? table(title, titles, rows) : h("p.quiet", t("None.")),
];

async function alarmLog(title) {
  const { alarms } = await get("alarms", { limit: LOG_ROWS });
  const row = (alarm) => [
    h("time", dayAndClock(alarm.raised_at)),
    alarm.message,
    alarm.cleared_at ? h("time", dayAndClock(alarm.cleared_at)) : h("b", t("active")),
    alarm.acknowledged_by,
  ];
  return log(
    title,
    "alarms",
    [t("Raised"), t("Alarm"), t("Cleared"), t("Acknowledged")],
    alarms.map(row),
  );
}

async function eventLog(title) {
  const { events } = await get("events", { limit: LOG_ROWS });
  const kinds = {
    started: t("Started"),
    stopped: t("Stopped"),
    reloaded: t("Reloaded the site file"),
    took_control: t("Took control"),
    lost_control: t("Lost touch with the plant"),
    handed_back: t("Handed the plant back"),
    replan_asked: t("Asked for a new plan"),
    alarm_acknowledged: t("Acknowledged an alarm"),
    override_added: t("Added an override"),
    override_ended: t("Ended an override"),
  };
  const row = (event) => [
    h("time", dayAndClock(event.time)),
    event.who === "daemon" ? t("Daemon") : event.who,
    [kinds[event.kind] ?? event.kind, event.message && h("small.quiet", event.message)],
  ];
  return log(title, "events", [t("When"), t("Who"), t("What")], events.map(row));
}
