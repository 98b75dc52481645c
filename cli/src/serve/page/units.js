// Quantities in words.

/** @type {(value: number, noun: string) => string} */
export const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;

/** @type {(bytes: number) => string} */
export const size = (bytes) => (bytes < 999_950 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

/** @type {(seconds: number) => string} */
export const time = (seconds) => (seconds < 0.9995 ? `${Math.round(seconds * 1e3)} ms` : `${+seconds.toFixed(2)} s`);
