// Stages, lines, and the entries that Alloy makes of them. `labels` are those that the lines come with.
const block = (name, ...rows) => `stage.${name} {\n${rows.join("\n")}\n}\n`;
/** Makes extracted values visible, as structured metadata. */
const show = (regex) => block("structured_metadata", `regex = "${regex}"`);
const logfmt = block("logfmt", 'regex = "."');
const time = "2026-01-05T10:00:00Z";
const cutAt = (limit, ...rows) => block("truncate", "rule {", `limit = "${limit}B"`, ...rows, "}");
const eventMessage = (...rows) => [JSON.stringify({ message: rows.join("\r\n") })];
const readMessage = block("json", 'expressions = { message = "" }');

/** Templates, and what they make of a line that is `{"a":{"b":1},"c":"x y"}`. */
const templates = [
  ['snakecase "HTTPServer logLevel"', "http_server_log_level"],
  ['kebabcase "FirstName_x"', "first-name-x"],
  ['abbrev 5 "checkout"', "ch..."],
  ['nindent 1 "a\\nb"', "\n a\n b"],
  ['untitle "Big TILL" | initials', "bt"],
  ['plural "till" "tills" 2', "tills"],
  ['(splitn "/" 2 "a/b/c")._1', "b/c"],
  ['regexSplit ", *" "a, b,c," -1', "[a b c ]"],
  ['mustRegexSplit "," "a,b,c" 2', "[a b,c]"],
  ['regexQuoteMeta "1.5*" | html', "1\\.5\\*"],
  ['html "<a>"', "&lt;a&gt;"],
  ['list "b" "" "a" "b" | compact | uniq | sortAlpha | reverse', "[b a]"],
  ["without (concat (rest (list 1 2)) (append (list 3) 4)) 3", "[2 4]"],
  ['dig "a" "b" "none" (fromJson .Entry)', "1"],
  ['dig "z" "none" (fromJson .Entry)', "none"],
  ['omit (fromJson .Entry) "a" | toPrettyJson', '{\n  "c": "x y"\n}'],
  ['set (pick (fromJson .Entry) "c") "__proto__" 1 | mustToJson', '{"__proto__":1,"c":"x y"}'],
  ['merge (fromJson .Entry) (dict "a" (dict "b" 2 "d" 3)) | toJson', '{"a":{"b":1,"d":3},"c":"x y"}'],
  ['kindIs "map" (fromJson .Entry).a', "true"],
  ['any "" 0 | all 1', "false"],
  ['dateInZone "15:04" (toDate "2006-01-02T15:04Z07" "2026-01-05T10:00Z" | dateModify "-90m") "UTC"', "08:30"],
  [
    '(toDate "2006-01-02 15:04:05 -07" "2026-01-05 10:00:00.123456789 +02").Format "15:04:05.999999999Z07"',
    "10:00:00.123456789+02",
  ],
  [
    '(mustToDate "2006-01-02 15:04:05Z07" "2026-01-05 10:00:00.123456Z" | dateModify "-1s").UnixNano',
    "1767607199123456000",
  ],
  ['(toDate "2006-01-02" "2026-01-05").Month', "January"],
  ['add "1767225600123456789" 1', "1767225600123456790"],
  ['gt (int64 "1767225600123456789") 5', "true"],
  ['list (addf 0.1 0.2) (mulf "1.005" 1000 | int) (subf 0.3 0.1) (divf -2 3)', "[0.3 1005 0.2 -0.6666666666666667]"],
  ["list (round -2.5 0) .5", "[-3 0.5]"],
  ['printf "%X|% d|%#x|%c|%o|%b|%[1]d" 255 3 255 65 8 5', "FF| 3|0xff|A|10|101|255"],
  ['indent 2 "é\\x1b\\r\\nb" | quote', '"  é\\x1b\\r\\n  b"'],
  ['list (base "") (dir "/a/b/") (dir "a") (ext ".bashrc") (trimAll "😀" "😀a😁")', "[. /a/b . .bashrc a😁]"],
];

export const stageCases = [
  ...templates.map(([template, a]) => ({
    name: `the template ${template}`,
    stages: block("template", 'source = "a"', `template = \`{{ ${template} }}\``) + show("^a$"),
    lines: ['{"a":{"b":1},"c":"x y"}'],
    want: [{ metadata: { a } }],
  })),
  {
    name: "a pattern extracts nothing from an empty line",
    stages: block("pattern", 'pattern = "<a> <b>"') + show("."),
    lines: [""],
    want: [{ metadata: {} }],
  },
  {
    name: "equal times are nudged apart",
    stages: logfmt + block("timestamp", 'source = "t"', 'format = "Unix"'),
    lines: ["t=60", "t=60", "t=none", "t=60", "t=61"],
    want: ["00Z", "00.000000001Z", "00.000000002Z", "00.000000003Z", "01Z"].map((end) => ({
      time: `1970-01-01T00:01:${end}`,
    })),
  },
  {
    name: "equal times can be kept",
    stages:
      logfmt +
      block(
        "timestamp",
        'source = "t"',
        'format = "Unix"',
        'action_on_duplicate_timestamp = "keep"',
        'location = ""',
        'action_on_failure = ""',
      ),
    lines: ["t=60", "t=60"],
    want: [{ time: "1970-01-01T00:01:00Z" }, { time: "1970-01-01T00:01:00Z" }],
  },
  {
    name: "a CRI line needs no flag",
    stages: block("cri") + show("^flags$"),
    lines: [`${time} stdout hello world`, `${time} stderr F`, `${time} stdout `, `${time} stdout`],
    want: [
      { line: "hello world", time, labels: { stream: "stdout" }, metadata: { flags: "F" } },
      { line: "", labels: { stream: "stderr" } },
      { line: "" },
      { line: `${time} stdout`, labels: {} },
    ],
  },
  {
    name: "a CRI line with no flag ends a partial one",
    stages: block("cri"),
    lines: [`${time} stdout P one `, `${time} stdout two three`],
    want: [{ line: "one two three" }],
  },
  {
    name: "docker leaves other JSON alone",
    stages: block("docker"),
    lines: [`{"time":"${time}","stream":"web"}`, '{"log":"","stream":"web"}', '{"log":7}', '{"log":"x","time":7}'],
    want: [`{"time":"${time}","stream":"web"}`, '{"log":"","stream":"web"}', '{"log":7}', '{"log":"x","time":7}'].map(
      (line) => ({ line, labels: {}, time: "2026-01-01T00:00:00Z" }),
    ),
  },
  {
    name: "docker replaces the stream label, even with none",
    stages: block("docker"),
    labels: { stream: "old" },
    lines: ['{"log":"x\\n"}'],
    want: [{ line: "x\n", labels: {} }],
  },
  {
    name: "labels copies structured metadata",
    stages: logfmt + show("^a$") + block("labels", 'values = { b = "a" }', 'source_type = "structured_metadata"'),
    lines: ["a=1"],
    want: [{ labels: { b: "1" }, metadata: { a: "1" } }],
  },
  ...['values = { pod = "" }', 'regex = "^pod$"'].map((choice) => ({
    name: `a label wins over an extracted value in structured_metadata with ${choice}`,
    stages: logfmt + block("structured_metadata", choice),
    labels: { pod: "web-1" },
    lines: ["pod=other"],
    want: [{ labels: {}, metadata: { pod: "web-1" } }],
  })),
  {
    name: "an empty regex selects nothing",
    stages:
      block("json", 'expressions = { a = "" }', 'regex = ""') +
      block("structured_metadata", 'regex = ""') +
      show("^[ab]$"),
    labels: { job: "x" },
    lines: ['{"a":1,"b":2}'],
    want: [{ labels: { job: "x" }, metadata: { a: "1" } }],
  },
  {
    name: "a JSON field that regex selects wins over an expression",
    stages: block("json", 'expressions = { a = "b" }', 'regex = "^a$"') + show("^a$"),
    lines: ['{"a":1,"b":2}'],
    want: [{ metadata: { a: "1" } }],
  },
  {
    name: "null is not malformed JSON",
    stages: block("json", 'expressions = { a = "" }', "drop_malformed = true"),
    lines: ["null", "[1]", "text"],
    want: [{ line: "null" }],
  },
  {
    name: "a logfmt key is extracted by both mapping and regex",
    stages: block("logfmt", 'mapping = { user = "u" }', 'regex = "^u$"') + show("^u"),
    lines: ["u=sam"],
    want: [{ metadata: { u: "sam", user: "sam" } }],
  },
  {
    name: "drop with an empty value asks only for the source",
    stages: logfmt + block("drop", 'source = "debug"', 'value = ""', 'expression = ""'),
    lines: ["debug=1", "info=1"],
    want: [{ line: "info=1" }],
  },
  {
    name: "drop with an empty separator joins with a semicolon",
    stages: logfmt + block("drop", 'source = "a,b"', 'separator = ""', 'value = "1;2"'),
    lines: ["a=1 b=2", "a=1 b=3"],
    want: [{ line: "a=1 b=3" }],
  },
  {
    name: "truncate leaves room for its suffix, and says what it cut",
    stages: cutAt(8, 'suffix = "..."') + show("^truncated$"),
    lines: ["12345", "123456", "123456789"],
    want: [
      { line: "12345", metadata: {} },
      { line: "12345...", metadata: { truncated: "line" } },
      { line: "12345...", metadata: { truncated: "line" } },
    ],
  },
  {
    name: "truncate lists the kinds of several stages",
    stages: cutAt(2) + cutAt(3, 'source_type = "label"', "sources = []") + show("^truncated$"),
    labels: { job: "checkout" },
    lines: ["long"],
    want: [{ line: "lo", labels: { job: "che" }, metadata: { truncated: "label,line" } }],
  },
  {
    name: "truncate cuts no extracted number",
    stages: block("json", 'regex = "."') + cutAt(2, 'source_type = "extracted"') + show("^[ab]$"),
    lines: ['{"a":12345,"b":"12345"}'],
    want: [{ metadata: { a: "12345", b: "12" } }],
  },
  {
    name: "luhn takes empty settings for its defaults",
    stages: block("luhn", 'replacement = ""', "min_length = 0", 'skip_regex = ""'),
    lines: ["18 4242424242424242"],
    want: [{ line: "18 **REDACTED**" }],
  },
  {
    name: "luhn passes over a source that is a number",
    stages: block("json", 'regex = "."') + block("luhn", 'source = "a"'),
    lines: ['{"a":5}'],
    want: [{ line: '{"a":5}' }],
  },
  {
    name: "multiline trims every line end",
    stages: block("multiline", 'firstline = "^a"'),
    lines: ["a\r", "b\n\n", "", "c"],
    want: [{ line: "a\nb\n\nc" }],
  },
  {
    name: "multiline starts no block with empty lines",
    stages: block("multiline", 'firstline = "^a"', "max_lines = 2"),
    lines: ["a", "b", "", "c"],
    want: [{ line: "a\nb" }, { line: "c" }],
  },
  {
    name: "split_json keeps each element's text",
    stages: block("split_json"),
    labels: { job: "x" },
    lines: [' [ {"a": [1, 2]} , "x,]\\"" ,null,1.50,12345678901234567890 ] ', "[]", "[1,", '{"a":[1]}'],
    want: ['{"a": [1, 2]}', '"x,]\\""', "null", "1.50", "12345678901234567890", "[1,", '{"a":[1]}'].map((line) => ({
      line,
      labels: { job: "x" },
    })),
  },
  {
    name: "each part of split_json has its own extracted values",
    stages:
      block("json", 'expressions = { items = "", host = "" }') +
      block("split_json", 'source = "items"') +
      block("json", 'regex = "."') +
      show("^(host|id)$"),
    lines: ['{"host":"h","items":[{"id":1},{"host":"g"}]}', '{"host":"h"}'],
    want: [
      { line: '{"id":1}', metadata: { host: "h", id: "1" } },
      { metadata: { host: "g" } },
      { line: '{"host":"h"}' },
    ],
  },
  {
    name: "windowsevent reads sections, and values of several rows",
    stages: readMessage + block("windowsevent") + show("^[A-Z]"),
    lines: eventMessage(
      "A till was\topened.",
      "",
      "Cash Drawer:",
      "\tOpened At:\t10:00:01",
      "\tEmpty:",
      "stray",
      "\tRights:\tCount",
      "\t\tRefund",
      "",
      "Shop (id): 7",
      "Shop (id): 8",
      "",
      "Only words.",
    ),
    want: [
      {
        metadata: {
          Description: "A till wasopened.",
          CashDrawer_OpenedAt: "10:00:01",
          CashDrawer_Rights: "Count,Refund",
          "Shop(id)": "7",
          "Shop(id)_extracted": "8",
        },
      },
    ],
  },
  {
    name: "windowsevent can overwrite, and drop a key that is no name",
    stages:
      readMessage + block("windowsevent", "overwrite_existing = true", "drop_invalid_labels = true") + show("^[A-Z_]"),
    lines: eventMessage("Text", "", "A: 1", "A: 2", " : 3"),
    want: [{ metadata: { Description: "Text", A: "2" } }],
  },
  {
    name: "eventlogmessage mends a name letter by letter",
    stages: readMessage + block("eventlogmessage") + show("_"),
    lines: eventMessage("1 a😀: x"),
    want: [{ metadata: { __a_: "x" } }],
  },
  {
    name: "templates change case letter by letter",
    stages: block("template", 'source = "a"', 'template = `{{ ToUpper .Entry }} {{ lower "ΟΔΟΣ İ" }}`') + show("^a$"),
    lines: ["straße"],
    want: [{ metadata: { a: "STRAßE οδοσ i" } }],
  },
];

/** Stages that Alloy refuses at load, and what we say of them. */
export const refusedStages = [
  [block("cri", "max_partial_lines = 0"), "must be above 0"],
  [block("json", 'regex = "."', 'source = ""'), "source is empty"],
  [block("regex", 'expression = ""'), "expression is empty"],
  [block("replace", 'expression = ""'), "expression is empty"],
  [block("output", 'source = ""'), "source is empty"],
  [block("timestamp", 'source = "a"', 'format = ""'), "format is empty"],
  [block("label_keep", "values = []"), "values is empty"],
  [block("structured_metadata_drop", "values = []"), "values is empty"],
  [block("labels"), 'needs the argument "values"'],
  [block("pack"), 'needs the argument "labels"'],
  [block("truncate"), 'needs the block "rule"'],
  [cutAt(2, 'suffix = ".."'), "suffix must be shorter"],
  [cutAt(2, 'sources = ["a"]'), "sources cannot be set"],
  [block("eventlogmessage", 'source = "a b"'), "not a label name"],
  [block("metrics", "metric.gauge {", 'name = "a"', 'action = "inc"', 'max_idle_duration = "1ms"', "}"), "1s or more"],
];
