import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { LiveUpdate } from "../server/api-types.js";
import { API } from "./data.js";
import { Card, Filter, Table } from "./parts.js";

const KEPT_ITEMS = 300;

export function LiveView({ id, enabled }: { id: string; enabled?: boolean }): JSX.Element {
  const [watching, setWatching] = useState(false);
  const [filter, setFilter] = useState("");
  const [{ items, skipped }, setSeen] = useState<LiveUpdate>({ items: [], skipped: 0 });
  useEffect(() => {
    if (!watching || !enabled) return undefined;
    const events = new EventSource(`${API}/debug/${encodeURI(id)}?${new URLSearchParams({ filter })}`);
    events.onmessage = ({ data }: MessageEvent<string>) => {
      const update = JSON.parse(data) as LiveUpdate;
      setSeen((seen) => ({
        items: [...update.items.toReversed(), ...seen.items].slice(0, KEPT_ITEMS),
        skipped: seen.skipped + update.skipped,
      }));
    };
    return () => events.close();
  }, [id, watching, enabled, filter]);

  if (!enabled) {
    return (
      <Card title="Live data">
        <p class="note">
          To watch the data, add <code>{"livedebugging { enabled = true }"}</code> to the config and reload it.
        </p>
      </Card>
    );
  }
  // The server filters what is to come. This filters what came before the filter was typed.
  const shown = items.filter(({ labels, text }) => `${labels} ${text}`.toLowerCase().includes(filter.toLowerCase()));
  const tools = (
    <>
      {skipped > 0 && <span class="quiet">{skipped.toLocaleString("en")} not shown</span>}
      <Filter label="Filter data" value={filter} onChange={setFilter} />
      <button class="primary" onClick={() => setWatching(!watching)}>
        {watching ? "Pause" : "Watch"}
      </button>
    </>
  );
  return (
    <Card title="Live data" tools={tools}>
      {shown.length === 0 ? (
        <p class="note">{watching ? "Waiting for data…" : "Press Watch to see what passes."}</p>
      ) : (
        <div class="live">
          <Table
            heads={["Time (UTC)", "Way", "Data"]}
            rows={shown}
            cells={({ time, direction, peer, labels, text }) => [
              <time title={time}>{time.slice(11, 23)}</time>,
              <span class={`label ${direction}`} title={peer}>
                {direction}
              </span>,
              <>
                <div class="code line">{text}</div>
                <div class="code quiet">{labels}</div>
              </>,
            ]}
          />
        </div>
      )}
    </Card>
  );
}
