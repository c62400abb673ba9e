// Tokens that their issuers mark with a prefix. The names are those that Gitleaks' rules have for them.

const alphabets = {
  hex: "[a-fA-F\\d]",
  alphanumeric: "[A-Za-z\\d]",
  base64: "[A-Za-z\\d+/=_]",
  url: "[\\w-]",
  dotted: "[\\w.=-]",
};
const LONGEST_TOKEN = 1024;

/** Each row has a name, the prefixes, the alphabet of the rest of the token, and the minimum length of that rest. */
const tokens: [name: string, prefixes: string, alphabet: keyof typeof alphabets, shortest: number][] = [
  ["1password-service-account-token", "ops_eyJ", "base64", 250],
  ["adobe-client-secret", "p8e-", "alphanumeric", 32],
  ["age-secret-key", "AGE-SECRET-KEY-1", "alphanumeric", 58],
  ["alibaba-access-key-id", "LTAI", "alphanumeric", 20],
  ["anthropic-admin-api-key", "sk-ant-admin01-", "url", 95],
  ["anthropic-api-key", "sk-ant-api03-", "url", 95],
  ["artifactory-api-key", "AKCp", "alphanumeric", 69],
  ["artifactory-reference-token", "cmVmd", "alphanumeric", 59],
  ["aws-amazon-bedrock-api-key-long-lived", "ABSK", "base64", 109],
  ["clojars-api-token", "CLOJARS_", "alphanumeric", 60],
  ["cloudflare-origin-ca-key", "v1.0-", "url", 171],
  ["databricks-api-token", "dapi", "hex", 32],
  ["digitalocean-access-token", "doo_v1_", "hex", 64],
  ["digitalocean-pat", "dop_v1_", "hex", 64],
  ["digitalocean-refresh-token", "dor_v1_", "hex", 64],
  ["doppler-api-token", "dp.pt.", "alphanumeric", 43],
  ["duffel-api-token", "duffel_test_ duffel_live_", "dotted", 43],
  ["dynatrace-api-token", "dt0c01.", "dotted", 89],
  ["easypost-api-token", "EZAK EZTK", "alphanumeric", 54],
  ["facebook-page-access-token", "EAAM EAAC", "alphanumeric", 100],
  ["flutterwave-secret-key", "FLWSECK_TEST-", "url", 12],
  ["flyio-access-token", "fo1_", "url", 43],
  ["flyio-access-token", "fm1a_ fm1r_ fm2_", "base64", 100],
  ["frameio-api-token", "fio-u-", "dotted", 64],
  ["gitlab-cicd-job-token", "glcbt-", "url", 22],
  ["gitlab-feature-flag-client-token", "glffct-", "url", 20],
  ["gitlab-feed-token", "glft-", "url", 20],
  ["gitlab-incoming-mail-token", "glimt-", "url", 25],
  ["gitlab-kubernetes-agent-token", "glagent-", "url", 50],
  ["gitlab-oauth-app-secret", "gloas-", "url", 64],
  ["gitlab-rrt", "GR1348941", "url", 20],
  ["gitlab-scim-token", "glsoat-", "url", 20],
  ["grafana-api-key", "eyJrIjoi", "base64", 70],
  ["heroku-api-key-v2", "HRKU-AA", "url", 58],
  ["huggingface-access-token", "hf_", "alphanumeric", 34],
  ["huggingface-organization-api-token", "api_org_", "alphanumeric", 34],
  ["infracost-api-token", "ico-", "alphanumeric", 32],
  ["linear-api-key", "lin_api_", "alphanumeric", 40],
  ["notion-api-token", "ntn_", "alphanumeric", 46],
  ["openai-api-key", "sk-proj- sk-svcacct- sk-admin-", "url", 124],
  ["openai-api-key", "sk-", "alphanumeric", 48],
  ["openshift-user-token", "sha256~", "url", 43],
  ["perplexity-api-key", "pplx-", "alphanumeric", 48],
  ["planetscale-api-token", "pscale_tkn_ pscale_oauth_ pscale_pw_", "dotted", 32],
  ["postman-api-token", "PMAK-", "url", 59],
  ["prefect-api-token", "pnu_", "alphanumeric", 36],
  ["pulumi-api-token", "pul-", "hex", 40],
  ["pypi-upload-token", "pypi-AgEIcHlwaS5vcmc", "url", 50],
  ["readme-api-token", "rdme_", "alphanumeric", 70],
  ["rubygems-api-token", "rubygems_", "hex", 48],
  ["scalingo-api-token", "tk-us-", "url", 48],
  ["sendgrid-api-token", "SG.", "dotted", 66],
  ["sendinblue-api-token", "xkeysib-", "url", 81],
  ["sentry-org-token", "sntrys_eyJ", "base64", 60],
  ["sentry-user-token", "sntryu_", "hex", 64],
  ["shippo-api-token", "shippo_live_ shippo_test_", "hex", 40],
  ["shopify-access-token", "shpat_ shpca_ shppa_", "hex", 32],
  ["shopify-shared-secret", "shpss_", "hex", 32],
  ["slack-app-token", "xapp-", "url", 30],
  ["sourcegraph-access-token", "sgp_", "url", 40],
  ["square-access-token", "sq0atp-", "url", 22],
  ["twilio-api-key", "SK", "hex", 32],
];

const kinds = tokens.map(([name, prefixes, alphabet, shortest]) => {
  const starts = prefixes.replaceAll(".", "\\.").replaceAll(" ", "|");
  const source = `(?:${starts})${alphabets[alphabet]}{${shortest},${LONGEST_TOKEN}}`;
  return { name, source, whole: new RegExp(`^${source}$`) };
});

/** One pattern finds them all, because a pass over the line for each would cost too much. */
export const vendorTokens = {
  pattern: new RegExp(`\\b(?:${kinds.map(({ source }) => source).join("|")})`, "dg"),
  nameOf: (found: string): string => kinds.find(({ whole }) => whole.test(found))!.name,
};
