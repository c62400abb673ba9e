// The formatter lays out the tokens of a file again and never reorders them, so no comment can be lost.
import { childrenOf, type Expression, type Source, type Statement } from "./ast.js";
import { parse } from "./parser.js";
import { scan } from "./scanner.js";

/** What the syntax tree knows about the token at an offset. */
interface Roles {
  /** A statement starts here; true if a blank line sets it apart. */
  statements: Map<number, boolean>;
  items: Set<number>;
  blockEnds: Set<number>;
  unary: Set<number>;
  /** An opening bracket that starts a value, as opposed to one of a call or an index. */
  values: Set<number>;
}

interface Piece {
  text: string;
  start: number;
  end: number;
  isComment: boolean;
}

/** Text that lines up with the same cell of the lines around it: a name, then `= value`, then a comment. */
interface Line {
  indent: number;
  cells: string[];
  /** The line on which the object of this field opens, if its first field stands there too. */
  hangsFrom?: Line;
}

/** The text of a config as `alloy fmt` lays it out. */
export function format(source: Source): string {
  const roles: Roles = {
    statements: new Map(),
    items: new Set(),
    blockEnds: new Set(),
    unary: new Set(),
    values: new Set(),
  };
  noteStatements(parse(source).body, roles);
  const { tokens, comments } = scan(source, []);
  const pieces = [
    ...tokens
      .filter(({ kind }) => kind !== "newline" && kind !== "end")
      .map((token) => ({ ...token, isComment: false })),
    ...comments.map((span) => ({ ...span, text: source.text.slice(span.start, span.end), isComment: true })),
  ].sort((a, b) => a.start - b.start);
  return render(layOut(pieces, roles, source.text));
}

function noteStatements(body: readonly Statement[], roles: Roles): void {
  const noteExpression = (expression: Expression): void => {
    const { kind, span } = expression;
    if (kind === "unary") roles.unary.add(span.start);
    if (kind === "array" || kind === "parenthesised") roles.values.add(span.start);
    if (kind === "object") for (const { keySpan } of expression.fields) roles.items.add(keySpan.start);
    const items = kind === "array" ? expression.items : kind === "call" ? expression.args : [];
    for (const item of items) roles.items.add(item.span.start);
    childrenOf(expression).forEach(noteExpression);
  };
  body.forEach((statement, index) => {
    roles.statements.set(statement.span.start, index > 0 && statement.kind === "block");
    if (statement.kind === "attribute") return noteExpression(statement.value);
    roles.blockEnds.add(statement.span.end - 1);
    noteStatements(statement.body, roles);
  });
}

const isOpener = ({ text }: Piece): boolean => text.length === 1 && "([{".includes(text);
const isCloser = ({ text }: Piece): boolean => text.length === 1 && ")]}".includes(text);

function layOut(pieces: readonly Piece[], roles: Roles, text: string): Line[] {
  const lines: Line[] = [];
  /** For each open bracket, whether a line has broken inside it. */
  const brackets: { broken: boolean; hangsFrom?: Line }[] = [];
  let previous: Piece | undefined;
  let lineStart: Piece | undefined;
  let tokensOnLine = 0;
  let setApart = false;
  const breaksBetween = (a: Piece, b: Piece): number => Math.min(text.slice(a.end, b.start).split("\n").length - 1, 2);
  const nextTokens: (Piece | undefined)[] = [];
  for (let at = pieces.length - 1; at >= 0; at--)
    nextTokens[at] = pieces[at]!.isComment ? nextTokens[at + 1] : pieces[at];

  const breaksBefore = (piece: Piece, before: Piece, nextToken: Piece | undefined): number => {
    const written = breaksBetween(before, piece);
    if (piece.isComment && written === 0) return 0;
    // The blank line between two statements goes above the comments that describe the second.
    if (nextToken && roles.statements.get(nextToken.start) && !setApart) {
      setApart = true;
      // Alloy adds none after a comment that ends a line.
      if (!before.text.startsWith("//")) return 2;
    }
    if (piece.isComment) return written;
    if (roles.statements.has(piece.start))
      return before.isComment ? Math.max(written, 1) : isOpener(before) ? 1 : written;
    if (roles.blockEnds.has(piece.start)) return isOpener(before) ? 0 : 1;
    if (roles.items.has(piece.start)) return written;
    return before.isComment || (before.text === "," && isCloser(piece)) ? Math.min(written, 1) : 0;
  };

  const endLine = (): void => {
    if (!previous?.isComment || previous === lineStart) return;
    const { cells } = lines.at(-1)!;
    cells.push(cells.pop()!.slice(0, -previous.text.length - 1), previous.text);
  };

  pieces.forEach((piece, at) => {
    const following = pieces[at + 1];
    if (piece.text === "," && following && isCloser(following) && breaksBetween(piece, following) === 0) return;
    const breaks = previous ? breaksBefore(piece, previous, nextTokens[at]) : 1;
    if (isCloser(piece)) brackets.pop();
    else if (breaks > 0 && brackets.length > 0) brackets.at(-1)!.broken = true;
    if (breaks > 0) endLine();
    if (breaks === 2) lines.push({ indent: 0, cells: [""] });
    if (breaks > 0) {
      const hangsFrom = roles.items.has(piece.start) ? brackets.at(-1)!.hangsFrom : undefined;
      lines.push({ indent: brackets.filter(({ broken }) => broken).length, cells: [piece.text], hangsFrom });
      lineStart = piece;
      tokensOnLine = 0;
    } else {
      const { cells } = lines.at(-1)!;
      if (previous!.text === "{" && roles.items.has(piece.start) && cells[1] === "= {")
        brackets.at(-1)!.hangsFrom = lines.at(-1);
      if (piece.text === "=" && tokensOnLine === 1 && previous === lineStart) cells.push(piece.text);
      else cells[cells.length - 1] += (spaced(previous!, piece, roles) ? " " : "") + piece.text;
    }
    if (isOpener(piece)) brackets.push({ broken: false });
    previous = piece;
    if (piece.isComment) return;
    setApart = false;
    tokensOnLine++;
  });
  endLine();
  return lines;
}

function spaced(before: Piece, piece: Piece, { blockEnds, unary, values }: Roles): boolean {
  if (before.isComment || piece.isComment || blockEnds.has(piece.start)) return true;
  // `1 .a` must not become the number `1.`.
  if (piece.text === ".") return /^\d+$/.test(before.text);
  if (isOpener(before) || isCloser(piece) || piece.text === "," || before.text === "." || unary.has(before.start))
    return false;
  return !"([".includes(piece.text) || values.has(piece.start);
}

function render(lines: Line[]): string {
  for (const column of [0, 1]) {
    const hasCell = (line: Line | undefined, indent: number): boolean =>
      line?.indent === indent && line.cells.length > column + 1 && !line.cells[column]!.includes("\n");
    let start = 0;
    while (start < lines.length) {
      let end = start;
      while (hasCell(lines[end], lines[start]!.indent)) {
        const spansLines = lines[end]!.cells.at(-1)!.includes("\n");
        end++;
        if (spansLines) break;
      }
      const run = lines.slice(start, end);
      const width = run.reduce((widest, { cells }) => Math.max(widest, [...cells[column]!].length), 0);
      for (const { cells } of run) cells[column] += " ".repeat(width - [...cells[column]!].length);
      start = Math.max(end, start + 1);
    }
  }
  for (const [at, line] of lines.entries()) {
    // Alloy's tab stops put such fields past the name of the attribute, in a column as wide as the first field's.
    const { hangsFrom } = line;
    if (!hangsFrom || (lines[at - 1] !== hangsFrom && lines[at - 1]!.hangsFrom !== hangsFrom)) continue;
    line.indent = hangsFrom.indent + Math.ceil((hangsFrom.cells[0]!.length + 1) / 8);
    if (line.cells.length > 1) line.cells[0] = line.cells[0]!.padEnd(hangsFrom.cells[1]!.indexOf(" = "));
  }
  return lines.map(({ indent, cells }) => `${"\t".repeat(indent)}${cells.join(" ")}\n`).join("");
}
