// The example on a component's page is a whole config, most of which is the same for all of them.
import type { Signal } from "../../../lib/wire/otlp/model.js";

function receiverTo(name: string, signal: Signal): string {
  return `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        ${signal} = [${name}.default.input]
      }
    }
  `;
}

export function exporterExample(name: string, signal: Signal, settings: string): string {
  return `${receiverTo(name, signal)}
    ${name} "default" {
      ${settings.trim()}
    }
  `;
}

/** A connector takes one signal and gives another. */
export function processorExample(name: string, signal: Signal, settings: string, gives = signal): string {
  const output = `output {\n${gives} = [otelcol.exporter.otlp.default.input]\n}`;
  return `${exporterExample(name, signal, `${settings.trim()}\n${output}`)}
    otelcol.exporter.otlp "default" {
      client {
        endpoint = "collector:4317"
      }
    }
  `;
}
