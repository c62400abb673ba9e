/** Families of 50 counters or gauges. `round` changes every value, and `generation` renames every series. */
export function metricsPage(series, round, generation = 0) {
  const lines = [];
  for (let n = 0; n < series; n++) {
    const name = `app_component_${Math.floor(n / 50)}_operations_total`;
    const isCounter = n % 100 < 50;
    if (n % 50 === 0)
      lines.push(`# HELP ${name} Operations done.\n# TYPE ${name} ${isCounter ? "counter" : "gauge"}\n`);
    const value = isCounter ? (round + 1) * (n + 1) * 17 : (Math.sin(round + n) * 1000).toFixed(4);
    const labels = `handler="/api/v${generation}/route${n % 10}",code="${200 + (Math.floor(n / 10) % 5)}"`;
    lines.push(`${name}{${labels}} ${value}\n`);
  }
  return Buffer.from(lines.join(""));
}
