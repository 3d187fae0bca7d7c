// The page of the profiles, and of the keys' defaults among them.

import { json, request } from "./api.js";
import { ask, attempt, button, card, fill, h, problemBox, select, table } from "./dom.js";
import { SingleFile } from "./form/files.js";
import { OptionFields } from "./form/options.js";
import { counted } from "./text.js";

/** @import { Key, Options, Profile } from "./types.js" */

/** @type {(name: string) => string} */
const pathOf = (name) => `v1/profiles/${encodeURIComponent(name)}`;

/**
 * @param {string} name
 * @param {Options} options
 * @param {File | undefined} reference
 * @param {boolean} keepsReference Without a new one, whether that of the profile of this name stays.
 * @returns {Promise<unknown>}
 */
export function saveProfile(name, options, reference, keepsReference) {
  const body = new FormData();
  body.append("options", JSON.stringify(options));
  if (reference) body.append("reference", reference);
  return request(`${pathOf(name)}?keep_reference=${keepsReference}`, { method: "PUT", body });
}

/**
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function profilesPage(signal) {
  document.title = "Profiles · meshwright";
  const [problem, editor, lists] = [problemBox(), h("div"), h("div", { className: "stack" })];
  /** @type {(change: () => Promise<unknown>) => Promise<boolean>} */
  const reloadAfter = (change) =>
    attempt(problem, async () => {
      await change();
      /** @type {[{profiles: Profile[]}, {keys: Key[]}]} */
      const [{ profiles }, { keys }] = await Promise.all([
        json("v1/profiles", { signal }),
        json("v1/keys", { signal }),
      ]);
      const mayChangeShared = keys.some((key) => key.is_own && key.is_admin);
      const rows = profiles.map((profile) =>
        profileRow(profile, mayChangeShared, edit, reloadAfter),
      );
      fill(
        lists,
        card(
          "Profiles",
          rows.length > 0 ? h("ul", { className: "files" }, ...rows) : h("small", {}, "None yet."),
        ),
        keys.length > 0 && keyCard(keys, profiles, reloadAfter),
      );
    });
  /** @type {(profile?: Profile) => void} */
  const edit = (profile) =>
    fill(
      editor,
      editorCard(profile, () => reloadAfter(async () => edit())),
    );
  void reloadAfter(async () => edit());
  const title = h("h1", { className: "unseen" }, "Profiles");
  return h(
    "div",
    { className: "home" },
    title,
    editor,
    h("div", { className: "stack" }, problem, lists),
  );
}

/**
 * @param {Profile} profile
 * @param {boolean} mayChangeShared
 * @param {(profile: Profile) => void} edit
 * @param {(change: () => Promise<unknown>) => unknown} reloadAfter
 * @returns {HTMLElement}
 */
function profileRow(profile, mayChangeShared, edit, reloadAfter) {
  const { name, is_shared: isShared, options, reference } = profile;
  const remove = async () => {
    const words = h(
      "p",
      {},
      `Jobs made with ${name} stay as they are. New ones that name it are refused.`,
    );
    if (
      await ask(
        "Delete this profile?",
        [words],
        h("button", { className: "danger" }, "Delete profile"),
      )
    ) {
      reloadAfter(() => request(pathOf(name), { method: "DELETE" }));
    }
  };
  const facts = [
    isShared && "for all keys",
    options.checks && counted(options.checks.length, "check"),
    reference?.name,
  ];
  const actions =
    !isShared || mayChangeShared
      ? [button("Edit", () => edit(profile)), button("Delete", remove)]
      : [];
  return h(
    "li",
    {},
    h("span", {}, h("b", {}, name), " ", h("small", {}, facts.filter(Boolean).join(" · "))),
    ...actions,
  );
}

/** @type {(keys: Key[], profiles: Profile[], reloadAfter: (change: () => Promise<unknown>) => unknown) => HTMLElement} */
function keyCard(keys, profiles, reloadAfter) {
  const rows = keys.map(({ name, profile }) => {
    const names = new Set([...profiles.map((own) => own.name), ...(profile ? [profile] : [])]);
    const choice = select([["", "None"]], { ariaLabel: `Default of ${name}` });
    choice.append(
      ...[...names].map((value) => h("option", { value, selected: value === profile }, value)),
    );
    choice.onchange = () => {
      const body = JSON.stringify({ profile: choice.value || null });
      reloadAfter(() => request(`v1/keys/${encodeURIComponent(name)}`, { method: "PATCH", body }));
    };
    return [name, choice];
  });
  return card("Defaults", table(rows, ["Key", "Profile of the jobs that name none"]));
}

/** @type {(profile: Profile | undefined, onSaved: () => unknown) => HTMLElement} */
function editorCard(profile, onSaved) {
  const name = h("input", {
    type: "text",
    required: true,
    maxLength: 100,
    value: profile?.name ?? "",
    readOnly: Boolean(profile),
  });
  const reference = new SingleFile("Reference", profile?.reference?.name);
  const options = new OptionFields(profile?.options ?? {}, { Inspection: reference.element });
  const [problem, save] = [problemBox(), h("button", { className: "primary" }, "Save profile")];
  const form = h(
    "form",
    { className: "stack" },
    h("label", { className: "field" }, "Name", name),
    options.element,
    problem,
    save,
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (
      await attempt(problem, async () =>
        saveProfile(name.value, options.readAll(), reference.file, Boolean(profile)),
      )
    )
      onSaved();
  };
  return card(profile ? "Edit a profile" : "New profile", form);
}
