// What measuring has found: checks, defects, features and volumes.

import { capitalized, card, h, table } from "./dom.js";
import { counted, percent, short, signed, toUncertainty } from "./text.js";

/** @import { CheckOutcome, Feature, Inspection, Metrics, Vector } from "./types.js" */

/** As many as the report marks. */
const MAX_MARKERS = 12;

/**
 * @param {Inspection} inspection
 * @returns {HTMLElement}
 */
export function answerCard({ result, checks }) {
  const counts = ["pass", "fail", "undecided"].map(
    (own) => checks.filter((check) => check.result === own).length,
  );
  const words = `Of ${counted(checks.length, "check")}: ${counts[0]} passed, ${counts[1]} failed, ${counts[2]} undecided`;
  const heads = ["Check", "Limit", "Measured", "Uncertainty", "Result"];
  return h(
    "section",
    { className: "card", ariaLabel: "Answer" },
    h("p", { className: `answer ${result}` }, h("strong", {}, capitalized(result)), words),
    h("div", { className: "rows" }, table(checks.map(checkRow), heads)),
  );
}

/** @type {(check: CheckOutcome) => (Node | string)[]} */
function checkRow({ name, type, value, uncertainty, nominal, tolerance, result, reason }) {
  const sign = type === "angle" ? "°" : "";
  const limit = ["profile", "flatness"].includes(type)
    ? `at most ${tolerance}`
    : `${nominal}${sign} ± ${tolerance}${sign}`;
  const figures =
    value === null || uncertainty === null
      ? ["", ""]
      : [
          toUncertainty(value, uncertainty) + sign,
          `± ${toUncertainty(uncertainty, uncertainty)}${sign}`,
        ];
  const title = h("span", {}, name, h("small", { className: "below" }, reason ?? type));
  return [
    title,
    limit,
    ...figures,
    h("span", { className: `badge ${result}` }, capitalized(result)),
  ];
}

/**
 * The defects, or without a reference the farthest points.
 * @param {Metrics} metrics
 * @returns {{at: Vector, depth: number, area?: number}[]}
 */
export function markers({ comparison, fit }) {
  return (
    comparison?.defects.slice(0, MAX_MARKERS) ??
    (fit.farthest ?? []).map(({ at, distance }) => ({ at, depth: distance }))
  );
}

/**
 * To the digit that the scan's spacing makes worth giving.
 * @type {(place: number[], metrics: Metrics) => string}
 */
export const placeText = (place, { input }) =>
  place.map((value) => toUncertainty(value, input.spacing)).join(", ");

/** @type {(feature: Feature) => string} */
export const featureText = ({ type, diameter, rms }) =>
  diameter === undefined ? type : `${type} of diameter ${toUncertainty(diameter, rms)}`;

/**
 * @param {Metrics} metrics
 * @returns {HTMLElement[]}
 */
export function measureCards(metrics) {
  const { comparison, features, volumes } = metrics;
  const cards = [];
  if (volumes) {
    const { fill, cut, net, area, uncertainty, no_data: noData } = volumes;
    const rows = [
      ["Fill", short(fill)],
      ["Cut", short(cut)],
      ["Net", `${short(net)} ± ${short(uncertainty)}`],
      ["Area", short(area)],
      ["Without data", percent(noData)],
    ];
    cards.push(card("Volumes", table(rows)));
  }
  const rows = markers(metrics).map(({ at, depth, area }, index) => [
    String(index + 1),
    placeText(at, metrics),
    ...(area === undefined ? [short(depth)] : [signed(depth), short(area)]),
  ]);
  if (comparison) {
    const { fits, min, max, covered, threshold, defects } = comparison;
    const range = `The surface deviates from ${signed(min)} to ${signed(max)}, and ${percent(covered)} of the reference was scanned.`;
    const words = fits
      ? `${counted(defects.length, "region")} beyond ${short(threshold)}. ${range}`
      : "The reference is of another part.";
    cards.push(
      card(
        "Defects",
        h("small", {}, words),
        rows.length > 0 && table(rows, ["Marker", "Place", "Depth", "Area"]),
      ),
    );
  } else if (rows.length > 0) {
    cards.push(card("Points farthest from the mesh", table(rows, ["Marker", "Place", "Distance"])));
  }
  if (features) {
    const found = features.map((own) => [
      capitalized(featureText(own)),
      placeText(own.point, metrics),
      short(own.rms),
    ]);
    cards.push(
      card("Features", h("div", { className: "rows" }, table(found, ["Feature", "Place", "RMS"]))),
    );
  }
  for (const own of cards) own.classList.add("whole");
  return cards;
}
