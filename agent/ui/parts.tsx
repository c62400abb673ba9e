import type { ComponentChildren, JSX } from "preact";
import type { EdgeCount } from "../server/api-types.js";

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const linkTo = (id: string): string => `#/component/${encodeURI(id)}`;

/** What comes from several senders adds up. What goes to several receivers is the same data, and counts once. */
export function formatRate(edges: readonly EdgeCount[], combine: "sum" | "max" = "sum"): string {
  const totals = new Map<string, number>();
  for (const { unit, perSecond } of edges) {
    if (perSecond === undefined) continue;
    const before = totals.get(unit) ?? 0;
    totals.set(unit, combine === "sum" ? before + perSecond : Math.max(before, perSecond));
  }
  return Array.from(totals, ([unit, total]) => `${compact.format(total)} ${unit}/s`).join(", ");
}

export function Count({ of }: { of: number }): JSX.Element {
  return <data>{of.toLocaleString("en")}</data>;
}

export function LabelList({ labels = {} }: { labels?: Record<string, unknown> }): JSX.Element {
  return (
    <>
      {Object.entries(labels).map(([name, value]) => (
        <span class="label">
          {name}={typeof value === "string" ? value : JSON.stringify(value)}
        </span>
      ))}
    </>
  );
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return `${(bytes / 1024 ** power).toFixed(power && 1)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

export function Age({ time }: { time: string | number }): JSX.Element {
  const seconds = Math.max((Date.now() - new Date(time).getTime()) / 1000, 0);
  const units: [string, number][] = [
    ["d", 86_400],
    ["h", 3600],
    ["min", 60],
  ];
  const [unit, size] = units.find(([, length]) => seconds >= length) ?? ["s", 1];
  return (
    <time title={new Date(time).toISOString()}>
      {Math.floor(seconds / size)} {unit} ago
    </time>
  );
}

/** The state is spelled out, so that it does not rest on colour alone. */
export function Badge({ state }: { state: string }): JSX.Element {
  return <span class={`badge ${state}`}>{state}</span>;
}

/** A component that runs is not called healthy while it has a problem, such as targets that are down. */
export function HealthBadge({ health, isTroubled }: { health: { state: string }; isTroubled: boolean }): JSX.Element {
  return isTroubled && health.state === "healthy" ? (
    <span class="badge down">problem</span>
  ) : (
    <Badge state={health.state} />
  );
}

export function Card({
  title,
  tools,
  children,
}: {
  title: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {tools}
      </header>
      {children}
    </section>
  );
}

interface FilterProps {
  label: string;
  value: string;
  onChange: (text: string) => void;
}

export function Filter({ label, value, onChange }: FilterProps): JSX.Element {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
    />
  );
}

interface TableProps<Row> {
  heads: string[];
  rows: readonly Row[];
  cells: (row: Row) => ComponentChildren[];
  /** Keeps the focus on its row when others come and go. */
  keyOf?: (row: Row) => string;
}

export function Table<Row>({ heads, rows, cells, keyOf }: TableProps<Row>): JSX.Element {
  if (rows.length === 0) return <p class="note">None.</p>;
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {heads.map((head) => (
              <th>{head}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf?.(row)}>
              {cells(row).map((cell, column) => (
                <td data-head={heads[column]}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export const PAGE_ROWS = 200;

export function More({ hidden, onClick }: { hidden: number; onClick: () => void }): JSX.Element | null {
  if (hidden <= 0) return null;
  return (
    <p class="note">
      <button onClick={onClick}>Show more</button> {hidden.toLocaleString("en")} not shown
    </p>
  );
}
