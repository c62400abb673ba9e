import { sanitiseLabelName } from "../../../../../lib/labels/labels.js";
import { nanosOf, parseRfc3339, utcSeconds, type Instant } from "../../../../../lib/time/instant.js";
import { promtailFacilityNames, syslogLevels } from "../../../../../lib/logs/severity.js";

const months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export interface SyslogMessage {
  /** Each becomes a label, with `__syslog_message_` before its name. */
  fields: Record<string, string | undefined>;
  time?: Instant;
  text: string;
}

function priorityFields(digits: string | undefined): SyslogMessage["fields"] | undefined {
  const facility = digits && promtailFacilityNames[Number(digits) >> 3];
  return facility ? { facility, severity: syslogLevels[Number(digits) & 7]!.name } : undefined;
}

const element = /\[([^\s\]="]+)/y;
const parameter = / ([^\s\]="]+)="([^"\\]*(?:\\.[^"\\]*)*)"/sy;

/** The RFC limits the length of each header field, but senders overstep that, and nothing here depends on it. */
export function parseRfc5424(message: string, withStructuredData: boolean): SyslogMessage | undefined {
  const header = /^<(\d{1,3})>\d{1,2} (\S+) (\S+) (\S+) (\S+) (\S+) /.exec(message);
  const priority = priorityFields(header?.[1]);
  if (!header || !priority) return undefined;
  const [stamp, hostname, app_name, proc_id, msg_id] = header
    .slice(2)
    .map((field) => (field === "-" ? undefined : field));
  const time = stamp === undefined ? undefined : parseRfc3339(stamp);
  if (stamp !== undefined && !time) return undefined;
  const fields: SyslogMessage["fields"] = { ...priority, hostname, app_name, proc_id, msg_id };

  let at = header[0].length;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(message);
    at += match?.[0].length ?? 0;
    return match;
  };
  if (message[at] === "-") at++;
  else {
    for (let id = take(element); id; id = take(element)) {
      for (let pair = take(parameter); pair; pair = take(parameter)) {
        if (withStructuredData)
          fields[sanitiseLabelName(`sd_${id[1]}_${pair[1]}`)] = pair[2]!.replace(/\\(["\\\]])/g, "$1");
      }
      if (message[at] !== "]") return undefined;
      at++;
    }
  }
  if (at === header[0].length || (at < message.length && message[at] !== " ")) return undefined;
  return { fields, time, text: message.slice(at + 1).replace(/^\uFEFF/, "") };
}

const bsdStamp = String.raw`(?<month>[A-Z][a-z]{2}) {1,2}(?<day>\d\d?) (?:(?<year>\d{4}) )?(?<clock>\d\d:\d\d:\d\d)(?:\.(?<fraction>\d{1,9}))?`;
const tag = String.raw`(?:(?<app_name>[^\s:[]+)(?:\[(?<proc_id>[^\s\]]*)\])?:(?: |$))?`;
const bsdHeader = new RegExp(
  String.raw`^<(?<priority>\d{1,3})> *(?:${bsdStamp}|(?<iso>\d{4}-\S+)) +(?:(?<hostname>\S*[^\s:]) +)?${tag}`,
);
/** A tag that lacks its colon or the space after it, as in `CEF:0|…`. It may be part of the text, so it stays there. */
const looseTag = /^(?<app_name>[^\s:[]{1,48})(?:\[(?<proc_id>[^\s\]]*)\]|:)/;
/** Devices put the sequence number on either side of the host name, and may give their uptime or no time at all. */
const ciscoHeader = new RegExp(
  [
    String.raw`^<(?<priority>\d{1,3})>(?:(?<msg_counter>\d*): )?(?:(?<sequence>\d+): )?`,
    String.raw`(?:(?!\d+[wd]\d+[dh]:)(?<hostname>[\w.-]+): )?(?:(?<laterSequence>\d+): )?(?:\[syslog@9 [^\]]*\]: )?`,
    String.raw`(?:[*.]?${bsdStamp}(?: [A-Za-z]{1,7})?: |(?:(?:[\d:.]{8,12}|\d+[wd]\d+[dh]): )?(?=%))${tag}`,
  ].join(""),
);

/** A time with no zone is taken as UTC, and one with no year gets the year that brings it nearest to `now`. */
export function parseRfc3164(message: string, cisco: boolean, now = Date.now()): SyslogMessage | undefined {
  const header = (cisco && ciscoHeader.exec(message)) || bsdHeader.exec(message);
  const { priority: digits, month, day, year, clock, fraction, iso, laterSequence, ...named } = header?.groups ?? {};
  const priority = priorityFields(digits);
  if (!header || !priority) return undefined;
  let time = iso ? parseRfc3339(iso) : undefined;
  if (clock) {
    const [hour, minute, second] = clock.split(":").map(Number) as [number, number, number];
    const thisYear = new Date(now).getUTCFullYear();
    const [seconds] = (year ? [Number(year)] : [thisYear - 1, thisYear, thisYear + 1])
      .map((each) => utcSeconds(each, months.indexOf(month!) + 1, Number(day), hour, minute, second))
      .filter((each) => !isNaN(each))
      .sort((a, b) => Math.abs(a - now / 1000) - Math.abs(b - now / 1000));
    time = seconds === undefined ? undefined : { seconds, nanos: nanosOf(fraction) };
  }
  if (!time && (clock || iso)) return undefined;
  const text = message.slice(header[0].length);
  const loose = named.app_name ? undefined : looseTag.exec(text)?.groups;
  const fields = { ...priority, ...named, ...loose, ...(laterSequence && { sequence: laterSequence }) };
  return { fields, time, text };
}

/** Reads only the priority, if there is one. */
export function parseRaw(message: string): SyslogMessage {
  const header = /^<(\d{1,3})>/.exec(message);
  const fields = priorityFields(header?.[1]);
  return { fields: fields ?? {}, text: fields ? message.slice(header![0].length) : message };
}
