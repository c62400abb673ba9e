import { Charm } from "charmwire";
import { CharmLogging, LokiPushApiConsumer } from "charmwire/relations";

export default class Greeter extends Charm {
  loki = new LokiPushApiConsumer(this);
  charmLog = new CharmLogging(this, this.loki);

  override reconcile(): void {
    const { greeting } = this.model.config;
    if (!greeting) return this.status.add("blocked", "set the greeting option");

    this.model.log("INFO", `${greeting} from ${this.model.event.kind}`);
    this.status.add("active", `${greeting}, ${this.loki.lokiEndpoints.length} Loki unit(s)`);
  }
}
