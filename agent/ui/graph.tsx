import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { ComponentSummary } from "../server/api-types.js";
import type { Rate } from "./data.js";
import { captionOf, edgesOf, layOut, NODE_HEIGHT } from "./graph-layout.js";
import { formatRate, linkTo } from "./parts.js";

const MAX_NODES = 200;

interface Props {
  components: readonly ComponentSummary[];
  rates: readonly Rate[];
  current?: string;
}

export function Graph({ components, rates, current }: Props): JSX.Element {
  const allEdges = edgesOf(components);
  const joined = new Set(allEdges.flatMap(({ from, to }) => [from, to]));
  // Sorted, so that a change of health does not move anything.
  const nodes = components.filter(({ id, label }) => label || joined.has(id)).sort((a, b) => a.id.localeCompare(b.id));
  const drawable = nodes.length > 0 && nodes.length <= MAX_NODES;
  const edges = edgesOf(nodes);
  const shape = JSON.stringify([nodes.map(({ id }) => id), edges]);
  const layout = useMemo(() => drawable && layOut(nodes, edges), [shape]);
  if (!layout)
    return (
      <p class="note">
        {nodes.length
          ? `${nodes.length} components are too many to draw. Filter them, or open one.`
          : "Nothing to draw."}
      </p>
    );

  const { width, height } = layout;
  return (
    <div class="scroll graph">
      <svg viewBox={`0 0 ${width} ${height}`} style={{ maxWidth: `${width}px`, minWidth: `${width * 0.7}px` }}>
        <marker
          id="arrow"
          viewBox="0 0 8 8"
          refX="8"
          refY="4"
          markerWidth="8"
          markerHeight="8"
          markerUnits="userSpaceOnUse"
          orient="auto"
        >
          <path d="M0,0L8,4L0,8z" />
        </marker>
        {layout.edges.map(({ from, to, carriesData, path, x, y }) => {
          const rate = rates.filter((each) => each.from === from && each.to === to);
          return (
            <g class={`edge ${carriesData ? (rate[0]?.perSecond ? "flowing" : "") : "value"}`}>
              <path d={path} marker-end="url(#arrow)" />
              {carriesData && (
                <text x={x} y={y + 4}>
                  {formatRate(rate) || "idle"}
                </text>
              )}
            </g>
          );
        })}
        {nodes.map((component) => {
          const { id, name, health } = component;
          const box = layout.nodes.get(id)!;
          return (
            <a href={linkTo(id)} class={`node ${health.state} ${id === current ? "current" : ""}`}>
              <title>{`${id}: ${health.message}`}</title>
              <g transform={`translate(${box.x - box.width / 2},${box.y - NODE_HEIGHT / 2})`}>
                <rect width={box.width} height={NODE_HEIGHT} rx="8" />
                {health.state === "unhealthy" ? <path d="M15,17l6,11h-12z" /> : <circle cx="15" cy="23" r="4" />}
                <text x="29" y="19">
                  {name}
                </text>
                <text x="29" y="35" class="caption">
                  {captionOf(component)}
                </text>
              </g>
            </a>
          );
        })}
      </svg>
    </div>
  );
}
