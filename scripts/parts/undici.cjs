// Stands for undici in our own programs. Its index also loads fetch, WebSocket, caches and mocks, which we never use.
const Dispatcher = require("../../node_modules/undici/lib/dispatcher/dispatcher.js");
Dispatcher.prototype.request = require("../../node_modules/undici/lib/api/api-request.js");

module.exports = {
  Agent: require("../../node_modules/undici/lib/dispatcher/agent.js"),
  buildConnector: require("../../node_modules/undici/lib/core/connect.js"),
  get EnvHttpProxyAgent() {
    return require("../../node_modules/undici/lib/dispatcher/env-http-proxy-agent.js");
  },
};
