/** Held equal to package.json by a test; a bundled program has no package.json to read. */
export const version = "0.2.0";
