// Preloaded into the agent. At SIGUSR2 it prints the longest event-loop delay since the last one.
const { monitorEventLoopDelay } = require("node:perf_hooks");

const delays = monitorEventLoopDelay({ resolution: 5 });
delays.enable();
process.on("SIGUSR2", () => {
  console.error(`longest delay: ${Math.round(delays.max / 1e6)} ms`);
  delays.reset();
});
