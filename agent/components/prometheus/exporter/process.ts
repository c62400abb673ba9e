import { blocks, body, optional } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";
import { scrapingExample } from "../../../kit/scrape/example.js";

const flags = flagFields({
  procfs_path: "text procfs",
  track_children: "bool children",
  track_threads: "bool threads",
  gather_smaps: "bool gather-smaps",
  recheck_on_scrape: "bool recheck",
  remove_empty_groups: "bool remove-empty-groups",
});

const matcher = body({
  name: optional(t.string, "The group's name, as a Go template. The default is `{{.ExeBase}}`."),
  comm: optional(t.list(t.string), "Names of processes, of which one must match."),
  exe: optional(t.list(t.string), "Names or paths of programs, of which one must match."),
  cmdline: optional(
    t.list(t.refine(t.pattern, "regex", "", ({ source }) => source)),
    "Patterns that must all match the command line.",
  ),
});

export default defineExporter({
  name: "process",
  summary: "Exposes the metrics of groups of processes.",
  example: scrapingExample("prometheus.exporter.process", 'matcher {\n        comm = ["postgres"]\n      }'),
  binaries: ["process-exporter", "prometheus-process-exporter"],
  install: "install the package prometheus-process-exporter, or a release of github.com/ncabatoff/process-exporter",
  args: body(
    { ...flags, matcher: blocks(matcher, "A group of processes. A process joins the first that matches it.") },
    (args) => ({
      flags: flagsOf(args, flags),
      files: { "config.path": JSON.stringify({ process_names: args.matcher }) },
    }),
  ),
});
