import type { LogRecord } from "../local-model.js";
import type { ModelReport, UnitReport } from "./status.js";

function table(rows: string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]!))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

function unitRows(units: Record<string, UnitReport>, indent = ""): string[][] {
  return Object.entries(units).flatMap(([name, unit]) => [
    [
      `${indent}${name}${unit.leader ? "*" : ""}`,
      unit["workload-status"].current,
      unit["juju-status"].current,
      indent ? "" : unit.machine,
      unit["public-address"],
      unit["open-ports"].join(","),
      unit["workload-status"].message,
    ],
    ...unitRows(unit.subordinates, "  "),
  ]);
}

export function formatStatus({ model, applications, relations }: ModelReport): string {
  const apps = Object.entries(applications);
  return [
    [
      ["Model", "UUID"],
      [model.name, model.uuid],
    ],
    [
      ["App", "Version", "Status", "Scale", "Charm", "Message"],
      ...apps.map(([name, { version, scale, "application-status": status, "charm-name": charm }]) => {
        return [name, version, status.current, `${scale}`, charm, status.message];
      }),
    ],
    [
      ["Unit", "Workload", "Agent", "Machine", "Public address", "Ports", "Message"],
      ...apps.flatMap(([, { units }]) => unitRows(units)),
    ],
    [
      ["Integration provider", "Requirer", "Interface", "Type"],
      ...relations.map((relation) => [relation.provider, relation.requirer, relation.interface, relation.type]),
    ],
  ]
    .filter((rows) => rows.length > 1)
    .map(table)
    .join("\n\n");
}

export function formatLogRecord({ unit, time, level, message }: LogRecord): string {
  return `unit-${unit.replace("/", "-")}: ${time.slice(11, 19)} ${level} ${message}`;
}
