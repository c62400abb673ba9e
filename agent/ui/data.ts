import { useEffect, useRef, useState } from "preact/hooks";
import type { AgentStatus } from "../server/api-types.js";

const POLL_MILLIS = 1500;
/** Longer than the usual scrape interval, or a scraper's rate would be zero most of the time. */
const RATE_WINDOW_MILLIS = 60_000;

export const API = "api/v0/web";

export interface Polled<T> {
  /** The last answer, which stays while the agent cannot be reached. */
  value?: T;
  error?: string;
}

export function usePolled<T>(path: string): Polled<T> {
  const [state, setState] = useState<Polled<T>>({});
  useEffect(() => {
    const stop = new AbortController();
    let timer: number;
    const poll = async (): Promise<void> => {
      try {
        if (document.hidden) return;
        const response = await fetch(`${API}/${path}`, {
          signal: AbortSignal.any([stop.signal, AbortSignal.timeout(10_000)]),
        });
        if (!response.ok) throw new Error((await response.text()).trim());
        setState({ value: (await response.json()) as T });
      } catch (error) {
        if (!stop.signal.aborted) setState(({ value }) => ({ value, error: (error as Error).message }));
      } finally {
        if (!stop.signal.aborted) timer = setTimeout(() => void poll(), POLL_MILLIS);
      }
    };
    void poll();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [path]);
  return state;
}

export interface Rate {
  from: string;
  to: string;
  unit: string;
  perSecond: number;
}

/** Items a second on each edge, over the time that this page has been open, up to the window. */
export function useRates(status: AgentStatus | undefined): Rate[] {
  const history = useRef<AgentStatus[]>([]);
  if (!status) return [];
  const last = history.current.at(-1);
  if (last !== status) {
    // After a restart or a pause the agent counts from zero again.
    const broken = last && (status.clock < last.clock || status.clock - last.clock > 10_000);
    history.current = [...(broken ? [] : history.current), status].filter(
      ({ clock }) => status.clock - clock <= RATE_WINDOW_MILLIS,
    );
  }
  const first = history.current[0]!;
  if (first === status) return [];
  const before = new Map(first.edges.map(({ from, to, items }) => [`${from} ${to}`, items]));
  return status.edges.map(({ from, to, unit, items }) => {
    const passed = Math.max(items - (before.get(`${from} ${to}`) ?? 0), 0);
    return { from, to, unit, perSecond: (passed * 1000) / (status.clock - first.clock) };
  });
}

export function useRoute(): string {
  const read = (): string => {
    try {
      return decodeURI(location.hash.slice(1));
    } catch {
      return "";
    }
  };
  const [route, setRoute] = useState(read);
  useEffect(() => {
    const update = (): void => setRoute(read());
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
