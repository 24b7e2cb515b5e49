// The field's terms, spelt out beside where they are used.

import { h } from "./dom.js";

const TERMS = {
  MAC: "magnetic attitude control coil",
  KP: "keeping coil",
  MSC: "magnetic spin control coil",
  Sigma: "the expected error (rms)",
  Branch: "one of two mirror-image axes that fit the same readings",
  Normal: "the direction at right angles to the orbit's plane",
  Rev: "revolution",
  Load: "the steps sent up on one pass",
};

/** @typedef {keyof typeof TERMS} Term */

/** @param {...Term} names */
export const glossary = (...names) =>
  h(
    "dl.glossary",
    names.map((name) => h("div", h("dt", name), h("dd", TERMS[name]))),
  );
