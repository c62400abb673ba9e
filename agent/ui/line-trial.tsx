import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { API } from "./data.js";
import { Badge, Card, LabelList, Table } from "./parts.js";

interface Trial {
  steps: { stage: string; outcome: string; reason?: string; changes: string[] }[];
  output: { line: string; labels: Record<string, string>; metadata?: Record<string, string> }[];
}

/** Takes `job=shop, app="a b"`, with or without braces, so that labels can be copied from the live view. */
function parseLabels(text: string): Record<string, string> {
  const pairs = text.matchAll(/([\w.]+)\s*=\s*(?:"([^"]*)"|([^\s,}]*))/g);
  return Object.fromEntries(Array.from(pairs, ([, name = "", quoted, bare = ""]) => [name, quoted ?? bare]));
}

export function LineTrialCard({ id }: { id: string }): JSX.Element {
  const [line, setLine] = useState("");
  const [labels, setLabels] = useState("");
  const [{ trial, error }, setResult] = useState<{ trial?: Trial; error?: string }>({});
  const run = async (): Promise<void> => {
    try {
      const body = JSON.stringify({ line, labels: parseLabels(labels) });
      const response = await fetch(`${API}/try/${encodeURI(id)}`, { method: "POST", body });
      setResult(response.ok ? { trial: (await response.json()) as Trial } : { error: await response.text() });
    } catch (failure) {
      setResult({ error: (failure as Error).message });
    }
  };
  return (
    <Card title="Try a line" tools={<span class="quiet">It is not sent anywhere, and not counted.</span>}>
      <div class="trial">
        <textarea
          class="code"
          aria-label="Line"
          placeholder="Paste a line"
          onInput={(event) => setLine(event.currentTarget.value)}
        />
        <input
          class="code"
          aria-label="Labels"
          placeholder="job=shop, env=prod"
          onInput={(event) => setLabels(event.currentTarget.value)}
        />
        <button class="primary" onClick={() => void run()}>
          Try
        </button>
      </div>
      {error && <pre class="problem">{error}</pre>}
      {trial && (
        <Table
          heads={["Outcome", "Stage", "Changes"]}
          rows={trial.steps}
          cells={({ stage, outcome, reason, changes }) => [
            <Badge state={outcome} />,
            <code>{stage}</code>,
            (reason ? [reason, ...changes] : changes).map((change) => <div class="code">{change}</div>),
          ]}
        />
      )}
      {trial?.output.map((entry) => (
        <div class="note">
          Comes out: <code>{entry.line}</code> <LabelList labels={{ ...entry.labels, ...entry.metadata }} />
        </div>
      ))}
    </Card>
  );
}
