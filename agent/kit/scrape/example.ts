/** A whole config in which the component `name` gives the targets of a scrape. */
export function scrapingExample(name: string, settings: string): string {
  return `
    ${name} "default" {
      ${settings}
    }

    prometheus.scrape "default" {
      targets = ${name}.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `;
}
