// Parses YAML as Go's libraries and PyYAML do. They predate YAML 1.2, which the `yaml` package enforces, and do not
// look at indentation inside brackets or quotes.
import { Composer, CST, Lexer, parseAllDocuments, Parser } from "yaml";
import type { Document, DocumentOptions, ParseOptions, SchemaOptions, YAMLError } from "yaml";

type Options = ParseOptions & DocumentOptions & SchemaOptions;

/** Returns every document of `text`, with offsets into `text`. */
export function parseDocuments(text: string, options: Options): Document.Parsed[] {
  const strict = parseAllDocuments(text, options).map(withoutPedantry);
  if (!firstError(strict)) return strict;

  const { lexemes, endsOpen, isContinuation } = lexIgnoringInnerIndents(text);
  const parser = new Parser();
  const tokens = [...lexemes.flatMap((lexeme) => [...parser.next(lexeme)]), ...parser.end()];
  const lenient = [...new Composer(options).compose(tokens)].map(withoutPedantry);
  // A bracket or quote that is never closed swallows the lines after it. The strict parser names the place better.
  const error = firstError(lenient);
  return error && (endsOpen || isContinuation(error.pos[0])) ? strict : lenient;
}

function firstError(documents: Document.Parsed[]): YAMLError | undefined {
  return documents.flatMap(({ errors }) => errors).find(({ code }) => code !== "DUPLICATE_KEY");
}

/** The package reports these, but has read what was meant. */
function withoutPedantry(document: Document.Parsed): Document.Parsed {
  document.errors = document.errors.filter(({ message }) => !message.startsWith("Comments must be separated"));
  return document;
}

interface Lexed {
  lexemes: string[];
  /** Whether a bracket is still open at the end. */
  endsOpen: boolean;
  /** Whether the offset is on a line that starts inside brackets or quotes. */
  isContinuation: (offset: number) => boolean;
}

/**
 * Feeds the lexer line by line, and indents each line that starts inside brackets or quotes. The lexemes are then cut
 * from the original text, so that the added spaces move no offset.
 */
function lexIgnoringInnerIndents(text: string): Lexed {
  const lexer = new Lexer();
  const lexemes: string[] = [];
  const continuations: { start: number; end: number; padding: number }[] = [];
  let taken = 0;
  let depth = 0;
  let leftOpen = false;
  /** The first continuation whose padding has not all come back from the lexer, and how much of it has. */
  let next = 0;
  let paddingSeen = 0;
  let scalarFollows = false;

  const take = (lexeme: string): void => {
    const type = scalarFollows ? "scalar-text" : CST.tokenType(lexeme);
    scalarFollows = type === "scalar";
    if (type === "flow-map-start" || type === "flow-seq-start") depth++;
    if (type === "flow-map-end" || type === "flow-seq-end") depth = Math.max(depth - 1, 0);
    if (type === "flow-error-end") {
      leftOpen = true;
      depth = 0;
    }
    if (type === "scalar" || type === "doc-mode" || type === "flow-error-end") {
      lexemes.push(lexeme);
      return;
    }
    let end = taken + lexeme.length;
    for (let line = continuations[next]; line && line.start < end; line = continuations[next]) {
      const added = Math.min(line.padding - paddingSeen, end - line.start);
      end -= added;
      paddingSeen += added;
      if (paddingSeen < line.padding) break;
      paddingSeen = 0;
      next++;
    }
    if (end > taken || type === "scalar-text") lexemes.push(text.slice(taken, end));
    taken = end;
  };

  let padding = 1;
  for (const { 0: line, index: start } of text.matchAll(/[^\n]*\n|[^\n]+/g)) {
    // The lexer holds a quoted text back until it has seen its end.
    const inQuotes = taken < start && /["']/.test(text[taken]!) && !scalarFollows;
    const continues = (depth > 0 || inQuotes) && !/^(?:---|\.\.\.)(?:\s|$)/.test(line);
    if (continues) continuations.push({ start, end: start + line.length, padding });
    else padding = Math.max(padding, /^[ ?:-]*/.exec(line)![0].length + 1);
    // A lone `-` inside brackets is text, so the lexer is shown a letter in its place.
    const masked = line.replace(/-(?=[,\]}])/g, "x");
    for (const lexeme of lexer.lex(continues ? " ".repeat(padding) + masked : masked, true)) take(lexeme);
  }
  for (const lexeme of lexer.lex("", false)) take(lexeme);
  return {
    lexemes,
    endsOpen: leftOpen || depth > 0,
    isContinuation: (offset) => continuations.some(({ start, end }) => start <= offset && offset <= end),
  };
}
