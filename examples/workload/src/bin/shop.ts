// The workload itself. It knows nothing of Juju, and puts no topology on anything.
import { appendFileSync, mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { dirname } from "node:path";

const { HOST, PORT, LOG_FILE = "orders.log", ORDERS_PER_SECOND = "1" } = process.env;
const items = ["tea", "coffee", "cocoa"];
let orders = 0;

mkdirSync(dirname(LOG_FILE), { recursive: true });
function takeOrder(): void {
  orders++;
  appendFileSync(LOG_FILE, `level=info msg="order placed" order=${orders} item=${items[orders % items.length]}\n`);
}
takeOrder();
setInterval(takeOrder, 1000 / Number(ORDERS_PER_SECOND));

createServer((_, response) => {
  response.setHeader("content-type", "text/plain; version=0.0.4");
  response.end(`# TYPE shop_orders_total counter\nshop_orders_total ${orders}\n`);
}).listen(Number(PORT), HOST);
