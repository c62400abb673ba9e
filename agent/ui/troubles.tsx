import type { JSX } from "preact";
import type { ComponentSummary } from "../server/api-types.js";
import { Card, linkTo } from "./parts.js";

/** All that is wrong with a component, whether or not it makes it unhealthy. */
export function troublesOf({ health, problems }: ComponentSummary): string[] {
  return health.state === "unhealthy" ? [health.message, ...problems] : problems;
}

export function Troubles({ components }: { components: readonly ComponentSummary[] }): JSX.Element | null {
  const troubled = components.filter((component) => troublesOf(component).length > 0);
  if (troubled.length === 0) return null;
  return (
    <Card title="Problems">
      <ul class="troubles">
        {troubled.map((component) => (
          <li key={component.id}>
            <a class="code" href={linkTo(component.id)}>
              {component.id}
            </a>
            {troublesOf(component).map((trouble) => (
              <div class="problem">{trouble}</div>
            ))}
          </li>
        ))}
      </ul>
    </Card>
  );
}
