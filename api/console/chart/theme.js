// The style sheet's colours and type, for drawing on a canvas.

/** @typedef {{rem: number, font: string, ink: (colour: string) => string}} Theme */

/** @returns {Theme} */
export function theme() {
  const style = getComputedStyle(document.documentElement);
  const rem = parseFloat(style.fontSize);
  return {
    rem,
    // uPlot reads only a whole number of pixels.
    font: `${Math.round(0.82 * rem)}px ${style.fontFamily}`,
    ink: (colour) => style.getPropertyValue(`--${colour}`),
  };
}
