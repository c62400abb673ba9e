const mediaTypes = {
  PrometheusProto: "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited",
  "OpenMetricsText1.0.0": "application/openmetrics-text;version=1.0.0",
  "OpenMetricsText0.0.1": "application/openmetrics-text;version=0.0.1",
  "PrometheusText1.0.0": "text/plain;version=1.0.0",
  "PrometheusText0.0.4": "text/plain;version=0.0.4",
};

export type Protocol = keyof typeof mediaTypes;
export type PageFormat = "protobuf" | "openmetrics" | "text";

export const protocols = Object.keys(mediaTypes) as Protocol[];

export function acceptHeader(wanted: readonly Protocol[], escaping: string): string {
  const types = wanted.map((name) => mediaTypes[name] + (name.endsWith("1.0.0") ? `;escaping=${escaping}` : ""));
  return [...types, "*/*"].map((type, index) => `${type};q=0.${Math.max(6 - index, 1)}`).join(",");
}

export function formatOf(contentType: string, fallback: Protocol): PageFormat {
  const mediaType = contentType.split(";", 1)[0]!.trim().toLowerCase();
  if (mediaType === "application/vnd.google.protobuf") return "protobuf";
  if (mediaType === "application/openmetrics-text") return "openmetrics";
  return mediaType === "text/plain" ? "text" : formatOf(mediaTypes[fallback], fallback);
}
