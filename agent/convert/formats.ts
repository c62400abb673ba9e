/** The config formats that are converted to components. This file is apart so that the command line starts fast. */
export const yamlFormats = ["promtail", "prometheus"] as const;

export type YamlFormat = (typeof yamlFormats)[number];
export type ConfigFormat = "alloy" | YamlFormat;
