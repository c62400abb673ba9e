import type { ComponentChildren, JSX } from "preact";
import type { Rate } from "./data.js";

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const linkTo = (id: string): string => `#/component/${encodeURI(id)}`;

export function formatRate(rates: readonly Rate[]): string {
  const total = rates.reduce((sum, { perSecond }) => sum + perSecond, 0);
  return rates[0] ? `${compact.format(total)} ${rates[0].unit}/s` : "";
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

export function Filter({ label, onChange }: { label: string; onChange: (text: string) => void }): JSX.Element {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      onInput={(event) => onChange(event.currentTarget.value.toLowerCase())}
    />
  );
}

const MAX_ROWS = 500;

export function Table<Row>({
  heads,
  rows,
  cells,
}: {
  heads: string[];
  rows: readonly Row[];
  cells: (row: Row) => ComponentChildren[];
}): JSX.Element {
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
          {rows.slice(0, MAX_ROWS).map((row) => (
            <tr>
              {cells(row).map((cell) => (
                <td>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > MAX_ROWS && <p class="note">And {rows.length - MAX_ROWS} more. Filter to find them.</p>}
    </div>
  );
}
