// The stages that rewrite a line or its labels.
import { UserError } from "../../../lib/base/errors.js";
import { parseTemplate } from "../../../lib/logs/template/index.js";
import { Scope } from "../../../lib/logs/template/values.js";
import { compileMatcher, type Matcher } from "../../query/selectors.js";
import type { LabelFormat } from "../tree.js";
import { QueryError, Unsupported } from "./errors.js";
import { ERROR, ERROR_DETAILS, PRESERVE_ERROR, type Line, type Step } from "./line.js";
import { lineFunctions } from "./template-functions.js";

export interface Formatter {
  step: Step;
  /** The labels that it reads. */
  reads: string[];
}

export function refuseErrorDetails(): never {
  throw new Unsupported(`the text of ${ERROR_DETAILS} is not supported; drop that label`);
}

/** What a template sees: the labels as they are now, with the empty string for any other name. */
function scopeOf({ labels, error, hasErrorDetails }: Line): Scope {
  const values = new Map(labels);
  if (error) values.set(ERROR, error);
  if (hasErrorDetails) values.set(ERROR_DETAILS, "");
  return new Scope(
    (name) => (name === ERROR_DETAILS && hasErrorDetails ? refuseErrorDetails() : (values.get(name) ?? "")),
    () => [...values.keys()],
  );
}

/** `render` marks the line and returns undefined if the template fails. */
function lineTemplate(source: string): { fields: string[]; render(line: Line, scope: Scope): string | undefined } {
  let current: Line;
  const functions = { ...lineFunctions, __line__: () => current.text, __timestamp__: () => new Date(current.time) };
  const { render, fields } = parseTemplate(source, { functions, hasFloats: true });
  return {
    fields,
    render(line, scope) {
      current = line;
      try {
        return render(scope);
      } catch (error) {
        if (error instanceof UserError && !error.message.includes("RE2")) throw new Unsupported(error.message);
        line.fail("TemplateFormatErr");
        return undefined;
      }
    },
  };
}

export function lineFormatter(source: string): Formatter {
  const template = lineTemplate(source);
  const step: Step = (line) => {
    line.text = template.render(line, scopeOf(line)) ?? line.text;
    return true;
  };
  return { step, reads: template.fields };
}

export function labelFormatter(formats: readonly LabelFormat[]): Formatter {
  for (const [at, { name }] of formats.entries()) {
    if (name === ERROR) throw new QueryError(`label_format cannot set ${ERROR}`);
    if (formats.findIndex((other) => other.name === name) < at) throw new QueryError(`label_format sets ${name} twice`);
  }
  const compiled = formats.map((format) =>
    "renames" in format ? format : { name: format.name, template: lineTemplate(format.template) },
  );
  const step: Step = (line) => {
    // Every template of a stage sees the labels as they were before the first of them.
    let scope: Scope | undefined;
    for (const format of compiled) {
      let value: string | undefined;
      if ("renames" in format) value = line.labels.get(format.renames);
      else {
        scope ??= scopeOf(line);
        value = format.template.render(line, scope);
      }
      if (value === undefined) continue;
      line.set(format.name, value);
      if ("renames" in format) line.remove(format.renames);
    }
    return true;
  };
  return { step, reads: compiled.flatMap((format) => ("renames" in format ? format.renames : format.template.fields)) };
}

function compileChoices(labels: readonly (Matcher | string)[]): { name: string; test?: (value: string) => boolean }[] {
  return labels.map((label) =>
    typeof label === "string" ? { name: label } : { name: label.name, test: compileMatcher(label) },
  );
}

export function dropLabels(labels: readonly (Matcher | string)[]): Step {
  const choices = compileChoices(labels);
  return (line) => {
    for (const { name, test } of choices) {
      if (name === ERROR_DETAILS) {
        if (test && line.hasErrorDetails) refuseErrorDetails();
        line.hasErrorDetails = false;
      } else if (name === ERROR) {
        if (!test || test(line.error)) line.error = "";
      } else if (!test || test(line.labels.get(name) ?? "")) line.remove(name);
    }
    return true;
  };
}

export function keepLabels(labels: readonly (Matcher | string)[]): Step {
  const choices = compileChoices([...labels, PRESERVE_ERROR]);
  return (line) => {
    for (const [label, value] of line.labels) {
      if (!choices.some(({ name, test }) => name === label && (test?.(value) ?? true))) line.remove(label);
    }
    return true;
  };
}
