import type { PromtailLinks } from "./schemas.js";

const release = "https://github.com/canonical/loki-k8s-operator/releases/download/promtail-v2.9.7";

function build(architecture: string, zipsha: string, binsha: string): PromtailLinks[string] {
  const filename = `promtail-static-${architecture}`;
  return { filename, url: `${release}/${filename}.gz`, zipsha, binsha };
}

const arm64 = build(
  "arm64",
  "c083fdb45e5c794103f974eeb426489b4142438d9e10d0ae272b2aff886e249b",
  "4cd055c477a301c0bdfdbcea514e6e93f6df5d57425ce10ffc77f3e16fec1ddf",
);

/** Python's LogProxyConsumer sets nothing up until the provider tells it where to get Promtail. */
export const promtailLinks: PromtailLinks = {
  amd64: build(
    "amd64",
    "6873cbdabf23062aeefed6de5f00ff382710332af3ab90a48c253ea17e08f465",
    "28da9b99f81296fe297831f3bc9d92aea43b4a92826b8ff04ba433b8cb92fb50",
  ),
  arm64,
  aarch64: arm64,
};
