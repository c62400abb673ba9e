import { useEffect, useState } from "preact/hooks";

const POLL_MILLIS = 1500;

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

export interface Route {
  /** The component whose page is open. */
  id?: string;
  filter: string;
  setFilter: (filter: string) => void;
}

/** The address is `#/component/ID?filter=TEXT`, where each part may be absent. */
export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  const [path = "", query] = hash.split("?");
  return {
    id: decoded(/^#\/component\/(.+)/.exec(path)?.[1]),
    filter: new URLSearchParams(query).get("filter") ?? "",
    setFilter(filter) {
      history.replaceState(null, "", `${path || "#/"}${filter && `?${new URLSearchParams({ filter })}`}`);
      setHash(location.hash);
    },
  };
}

function decoded(text: string | undefined): string | undefined {
  try {
    return text && decodeURI(text);
  } catch {
    return text;
  }
}
