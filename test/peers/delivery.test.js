import { getData, startLoki, startPrometheus } from "../support/backends.js";
import { lokiCases, prometheusCases } from "../support/delivery-suite.js";
import { testWith } from "../support/programs.js";

const valueOf = (result) => Number(result[0]?.value[1] ?? 0);

lokiCases(
  (...args) => testWith(["loki"], ...args),
  async () => {
    const loki = await startLoki({ limits_config: {} });
    const count = async (label, value, text = "") => {
      const query = `sum(count_over_time({${label}="${value}"} |= "${text}" [30m]))`;
      return valueOf((await getData(`${loki.url}/loki/api/v1/query`, { query })).result);
    };
    return { ...loki, count };
  },
);

prometheusCases(
  (...args) => testWith(["prometheus"], ...args),
  async () => {
    const prometheus = await startPrometheus();
    return {
      ...prometheus,
      count: async (name) => valueOf(await prometheus.query(`sum(count_over_time(${name}[4h]))`)),
    };
  },
);
