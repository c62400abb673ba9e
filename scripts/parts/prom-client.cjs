// Stands for prom-client in our own programs. Its index also loads TLS, for a Pushgateway that we never use.
module.exports = {
  Counter: require("../../node_modules/prom-client/lib/counter.js"),
  Gauge: require("../../node_modules/prom-client/lib/gauge.js"),
  Histogram: require("../../node_modules/prom-client/lib/histogram.js"),
  Registry: require("../../node_modules/prom-client/lib/registry.js"),
};
