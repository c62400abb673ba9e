// Annotations, each with our reason for refusing it, if the engines do. test/peers/rule-checks.test.js asks them.
export const templates = [
  ['{{- /* note }} */ -}} }} {{ printf "%.1f}}" $value | reReplaceAll `\\d` "x" }}'],
  ['{{ range $i, $s := query "up" }}{{ if eq $i -1 }}{{ $s.Labels.job }}{{ else if . }}{{ else }}{{ end }}{{ end }}'],
  ['{{- range $i, $s := query "up" -}}{{ if(not $s) }}{{ break }}{{ end }}{{ end }}'],
  ['{{ $a:=(query "a, b(c)"|first).Value }}{{ $a = 1 }}{{ printf "%v" (len "") }}'],
  [String.raw`{{ print 'a' '\n' '\'' "\\d\"" "'" "" 0x1F 1e3 -.5 1_000 2. }}`],
  ["{{ $value }", "is not closed"],
  ["{{ if $value }}high", "has no {{ end }}"],
  ["{{ end }}", "there is no open if"],
  ["{{ if $value }}{{ end if }}", "unexpected if"],
  ["{{ if $value }}{{ else $value }}{{ end }}", "takes no $value"],
  ["{{ with $value }}{{ else if $value }}{{ end }}", "takes no if"],
  ["{{ if $value }}{{ break }}{{ end }}", "there is no open range"],
  ["{{ $label.job }}", "$label is not defined"],
  ["{{ $value | humanise }}", "unknown function humanise"],
  ["{{ (len $labels }}", "parentheses do not match"],
  ["{{ printf '%.2f' $value }}", "put '%.2f' in double quotes"],
  [String.raw`{{ reReplaceAll ":\d+" "" $labels.instance }}`, "unknown escape"],
  [String.raw`{{ print "it\'s" }}`, "unknown escape"],
  ["{{ $labels.5xx }}", ".5xx is not a number"],
  ["{{ if gt $value 5m }}{{ end }}", "5m is not a number"],
  ["{{ humanize($value) }}", "only spaces"],
  ['{{ printf "%.2f", $value }}', "only spaces"],
  ['{{ printf"%.2f" $value }}', "only spaces"],
  ['{{ $labels.a || "none" }}', "between a value and a function"],
  ['{{ $labels.a | "none" }}', "between a value and a function"],
];

/** Prometheus 3 takes these. */
export const refusedByLoki = [
  ["{{ $externalURL }}", "$externalURL is not defined"],
  ["{{ urlQueryEscape $labels.a }}", "unknown function urlQueryEscape"],
];
