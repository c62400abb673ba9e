import { lokiCases, prometheusCases } from "../../support/delivery-suite.js";
import { limitedLoki, limitedPrometheus } from "../../support/limited-backends.js";

lokiCases(test, limitedLoki);
prometheusCases(test, limitedPrometheus);
