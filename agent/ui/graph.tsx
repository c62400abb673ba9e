import type { JSX } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import type { ComponentSummary, EdgeCount } from "../server/api-types.js";
import { captionOf, edgesOf, layOut, NODE_HEIGHT } from "./graph-layout.js";
import { formatRate, linkTo } from "./parts.js";
import { troublesOf } from "./troubles.js";

const MAX_NODES = 200;

interface Props {
  components: readonly ComponentSummary[];
  rates: readonly EdgeCount[];
  current?: string;
}

const isTroubled = (component: ComponentSummary): boolean => troublesOf(component).length > 0;

/** Of too many to draw, those with a problem and their neighbours are left. */
function nodesOf(components: readonly ComponentSummary[]): ComponentSummary[] {
  const edges = edgesOf(components);
  const joined = new Set(edges.flatMap(({ from, to }) => [from, to]));
  // Sorted, so that a change of health does not move anything.
  const nodes = components
    .filter(({ id, label, isStructural }) => !isStructural && (label || joined.has(id)))
    .sort((a, b) => a.id.localeCompare(b.id));
  const troubled = new Set(nodes.filter(isTroubled).map(({ id }) => id));
  if (nodes.length <= MAX_NODES || troubled.size === 0) return nodes;
  const near = new Set(edges.flatMap(({ from, to }) => (troubled.has(from) || troubled.has(to) ? [from, to] : [])));
  return nodes.filter(({ id }) => troubled.has(id) || near.has(id));
}

export function Graph({ components, rates, current }: Props): JSX.Element {
  const nodes = nodesOf(components);
  const drawable = nodes.length > 0 && nodes.length <= MAX_NODES;
  const edges = edgesOf(nodes);
  const shape = JSON.stringify([nodes.map(({ id }) => id), edges]);
  const layout = useMemo(() => drawable && layOut(nodes, edges), [shape]);
  const frame = useRef<HTMLDivElement>(null);
  const centre = current ?? nodes.find(isTroubled)?.id;
  useEffect(() => {
    const box = layout && centre !== undefined && layout.nodes.get(centre);
    if (!box || !frame.current) return;
    const { scrollWidth, scrollHeight, clientWidth, clientHeight } = frame.current;
    frame.current.scrollTo(
      (box.x / layout.width) * scrollWidth - clientWidth / 2,
      (box.y / layout.height) * scrollHeight - clientHeight / 2,
    );
  }, [centre, layout]);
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
    <div class="scroll graph" ref={frame}>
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
            <g class={`edge ${carriesData ? (rate.some(({ perSecond }) => perSecond) ? "flowing" : "") : "value"}`}>
              <path d={path} marker-end="url(#arrow)" />
              {carriesData && (
                <text x={x} y={y + 4}>
                  {formatRate(rate) || (rate[0] ? `${rate[0].items} ${rate[0].unit}` : "idle")}
                </text>
              )}
            </g>
          );
        })}
        {nodes.map((component) => {
          const { id, name, health } = component;
          const box = layout.nodes.get(id)!;
          const state = isTroubled(component) ? "unhealthy" : health.state;
          return (
            <a
              key={id}
              href={linkTo(id)}
              tabindex={current ? 0 : -1}
              class={`node ${state} ${id === current ? "current" : ""}`}
            >
              <title>{`${id}: ${troublesOf(component)[0] ?? health.message}`}</title>
              <g transform={`translate(${box.x - box.width / 2},${box.y - NODE_HEIGHT / 2})`}>
                <rect width={box.width} height={NODE_HEIGHT} rx="8" />
                {state === "unhealthy" ? <path d="M15,17l6,11h-12z" /> : <circle cx="15" cy="23" r="4" />}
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
