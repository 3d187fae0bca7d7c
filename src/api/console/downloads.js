// A job's files, each with its size.

import { download, openPage, request } from "./api.js";
import { attempt, button, capitalized, card, fill, h, problemBox, select, setText } from "./dom.js";
import { counted, size } from "./text.js";
import { isMap } from "./viewer/camera.js";

/** @import { Job, Metrics } from "./types.js" */

/**
 * @param {Job} job
 * @param {Metrics} metrics
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function downloadCard(job, metrics, signal) {
  const { links } = job;
  const [problem, warning] = [
    problemBox(),
    h("small", { className: "message-line", role: "status" }),
  ];
  // One at a time, since the server makes a file to tell its size.
  let sizing = Promise.resolve();
  /** @type {(label: string, paths: string[], isSized?: boolean) => HTMLElement} */
  const saver = (label, paths, isSized = false) => {
    const save = async () =>
      setText(warning, capitalized((await Promise.all(paths.map(download))).join(" ").trim()));
    const element = Object.assign(
      button(label, () => attempt(problem, save)),
      { ariaLabel: label },
    );
    const showSize = async () => {
      if (!element.isConnected) return;
      let bytes = 0;
      for (const path of paths)
        bytes += Number(
          (await request(path, { method: "HEAD", signal })).headers.get("content-length"),
        );
      if (bytes > 0) element.append(h("small", {}, size(bytes)));
    };
    // A format that cannot hold the mesh says why when it is asked for.
    if (isSized) sizing = sizing.then(showSize).catch(() => {});
    return element;
  };
  const meshes = h("div", { className: "savers" });
  /** @type {[string, string][]} */
  const levels = (metrics.levels ?? []).map(({ faces }, level) => [
    String(level),
    `Level ${level}: ${counted(faces, "face")}`,
  ]);
  const level = select(levels, { ariaLabel: "Level to download", hidden: levels.length < 2 });
  level.onchange = () =>
    fill(
      meshes,
      ...meshFiles(job, metrics, Number(level.value)).map(([label, paths]) =>
        saver(label, paths, true),
      ),
    );
  level.dispatchEvent(new Event("change"));

  const open = button(
    "Open report",
    () => attempt(problem, () => openPage(links.report)),
    "primary",
  );
  const maps = [
    ["Heights", "height.tif"],
    ["Contours", "contours.geojson"],
    ...(metrics.comparison && metrics.volumes ? [["Change", "change.tif"]] : []),
  ];
  const hasMaps = metrics.volumes || (isMap(metrics.pose) && !metrics.pose.is_interior);
  const others = [
    saver("Save report", [links.report]),
    saver("Picture", [links.preview]),
    saver("All as ZIP", [links.bundle]),
  ];
  if (hasMaps) others.push(...maps.map(([label, file]) => saver(label, [`${links.self}/${file}`])));
  return card(
    "Download",
    level,
    meshes,
    open,
    h("div", { className: "savers" }, ...others),
    warning,
    problem,
  );
}

/** @type {(job: Job, metrics: Metrics, level: number) => [string, string[]][]} */
function meshFiles({ links, options }, { pose, input }, level) {
  /** @type {(format: string, ...fields: (string | false)[]) => string} */
  const path = (format, ...fields) =>
    `${links.self}/mesh.${format}?${[`level=${level}`, ...fields].filter(Boolean).join("&")}`;
  // Other viewers take Y as up, and should show the mesh as this one does. A glTF input has Y up already.
  const upright = pose.up[2] === 1 && !options.up && !/gl(b|tf)/.test(input.format) && "up=z";
  const companions = (links.companions ?? []).map((own) =>
    level ? own.replace(/(_\d+)?\.\w+$/, `-${level}$&`) : own,
  );
  return [
    ["PLY", [path("ply")]],
    ["OBJ", [path("obj"), ...companions]],
    ["STL", [path("stl")]],
    ["3MF", [path("3mf")]],
    ["OFF", [path("off")]],
    ["GLB", [path("glb", upright)]],
    ["Small GLB", [path("glb", upright, "compress=true")]],
  ];
}
