import { Graph, layout } from "@dagrejs/dagre";
import type { ComponentSummary } from "../server/api-types.js";

export const NODE_HEIGHT = 46;
const CHARACTER_WIDTH = 7.3;

interface Point {
  x: number;
  y: number;
}

export interface Edge {
  from: string;
  to: string;
  carriesData: boolean;
}

export interface Layout {
  width: number;
  height: number;
  /** Each is placed by its centre. */
  nodes: Map<string, Point & { width: number }>;
  edges: (Edge & Point & { path: string })[];
}

/** Edges point the way that things move: data to a receiver, a value to what uses it. */
export function edgesOf(components: readonly ComponentSummary[]): Edge[] {
  const ids = new Set(components.map(({ id }) => id));
  return components
    .flatMap(({ id, sendsTo, takesValuesFrom }) => [
      ...sendsTo.map((to) => ({ from: id, to, carriesData: true })),
      ...takesValuesFrom
        .filter((from) => !sendsTo.includes(from))
        .map((from) => ({ from, to: id, carriesData: false })),
    ])
    .filter(({ from, to }) => ids.has(from) && ids.has(to));
}

export function captionOf({ moduleID, label }: ComponentSummary): string {
  const caption = moduleID ? `${moduleID}/${label}` : label;
  return caption.length > 32 ? `…${caption.slice(-31)}` : caption;
}

export function layOut(components: readonly ComponentSummary[], edges: readonly Edge[]): Layout {
  const graph = new Graph();
  const size = { rankdir: "LR", nodesep: 22, ranksep: 30, marginx: 16, marginy: 16, width: 0, height: 0 };
  graph.setGraph(size);
  const nodes: Layout["nodes"] = new Map();
  for (const component of components) {
    const width = Math.max(component.name.length, captionOf(component).length) * CHARACTER_WIDTH + 42;
    const node = { x: 0, y: 0, width, height: NODE_HEIGHT };
    nodes.set(component.id, node);
    graph.setNode(component.id, node);
  }
  const routes = edges.map((edge) => {
    const route = { x: 0, y: 0, width: edge.carriesData ? 84 : 8, height: 14, labelpos: "c", points: [] as Point[] };
    graph.setEdge(edge.from, edge.to, route);
    return { edge, route };
  });
  layout(graph);
  const side = (id: string, sign: number): Point => ({
    x: nodes.get(id)!.x + (sign * nodes.get(id)!.width) / 2,
    y: nodes.get(id)!.y,
  });
  const placed = routes.map(({ edge, route: { x, y, points } }) => {
    return { ...edge, x, y, path: curveThrough([side(edge.from, 1), ...points.slice(1, -1), side(edge.to, -1)]) };
  });
  return { width: size.width, height: size.height, nodes, edges: placed };
}

function curveThrough(points: readonly Point[]): string {
  const segments = points.map(({ x, y }, index) => {
    const last = points[index - 1];
    return last ? `C${(last.x + x) / 2},${last.y} ${(last.x + x) / 2},${y} ${x},${y}` : `M${x},${y}`;
  });
  return segments.join("");
}
