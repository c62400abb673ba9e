const debianNames: Partial<Record<string, string>> = { x64: "amd64", ppc64: "ppc64el", arm: "armhf" };

/** This machine's architecture, by the name that Juju uses. */
export const architecture = debianNames[process.arch] ?? process.arch;
