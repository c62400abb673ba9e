/** The config formats that are converted to components. The command line reads this list without loading the converters. */
export const yamlFormats = ["promtail", "prometheus"] as const;

export type YamlFormat = (typeof yamlFormats)[number];
export type ConfigFormat = "alloy" | YamlFormat;
