import { render, type JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { AgentStatus, ComponentSummary } from "../server/api-types.js";
import { ComponentPage } from "./component-page.js";
import { usePolled, useRoute } from "./data.js";
import { Overview } from "./overview.js";
import { troublesOf } from "./troubles.js";

function ThemeButton(): JSX.Element {
  const [dark, setDark] = useState(
    () => (localStorage.getItem("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches && "dark")) === "dark",
  );
  useEffect(() => {
    document.documentElement.style.colorScheme = dark ? "dark" : "light";
  }, [dark]);
  const toggle = (): void => {
    localStorage.setItem("theme", dark ? "light" : "dark");
    setDark(!dark);
  };
  return <button onClick={toggle}>{dark ? "Light" : "Dark"}</button>;
}

function App(): JSX.Element {
  const { value: status, error } = usePolled<AgentStatus>("status");
  const { value: components } = usePolled<ComponentSummary[]>("components");
  const rates = status?.edges ?? [];
  const route = useRoute();
  const { id } = route;
  const problems = (components ?? []).flatMap(troublesOf).length + (status?.reloadError ? 1 : 0);
  useEffect(() => {
    const mark = error ? "(no answer) " : problems ? `(${problems}) ` : "";
    document.title = `${mark}${id ?? status?.hostname ?? ""} · charmwire`;
  });
  return (
    <>
      <nav>
        <a class="brand" href="#/">
          charmwire
        </a>
        <span class="quiet">{status && `${status.hostname} · ${status.version}`}</span>
        {components && !error && (
          <a href="#/" class={`badge ${problems ? "unhealthy" : "healthy"}`}>
            {problems ? `${problems} ${problems === 1 ? "problem" : "problems"}` : "No problems"}
          </a>
        )}
        <a href="metrics">Metrics</a>
        <ThemeButton />
      </nav>
      <main>
        {error && (
          <p class="alert" role="alert">
            The agent does not answer, so what you see may be old: {error}
          </p>
        )}
        {status?.reloadError && (
          <pre
            class="alert"
            role="alert"
          >{`The last reload failed, and the config from before it is running.\n${status.reloadError}`}</pre>
        )}
        {components &&
          (id ? (
            <ComponentPage key={id} {...{ id, components, rates, route }} liveDebugging={status?.liveDebugging} />
          ) : (
            <Overview {...{ components, rates, route }} />
          ))}
      </main>
    </>
  );
}

render(<App />, document.body);
