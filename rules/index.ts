export { AlertRules, type AlertRulesOptions } from "./alert-rules.js";
export { checkRules, type CheckedRules } from "./check.js";
export { injectMatchers } from "./inject.js";
export { formatFinding, type Finding, type QueryLanguage, type Rule, type RuleFile, type RuleGroup } from "./types.js";
export {
  formatTestFailure,
  testRules,
  type RuleTestFailure,
  type RuleTestOptions,
  type RuleTestResult,
} from "./testing/index.js";
