// Writes .d.ts files on a thread of its own, so that the bundling goes on meanwhile.
import { once } from "node:events";
import { createRequire } from "node:module";
import { isMainThread, Worker, workerData } from "node:worker_threads";

export async function writeDeclarations(sources, outDir, { check }) {
  const worker = new Worker(new URL(import.meta.url), { workerData: { sources, outDir, check } });
  await once(worker, "exit");
}

function emit({ sources, outDir, check }) {
  const ts = createRequire(import.meta.url)("typescript");
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
  const ambient = fileNames.filter((file) => file.endsWith(".d.ts"));
  const settings = { ...options, outDir, declaration: true, emitDeclarationOnly: true, noCheck: !check };
  const host = ts.createCompilerHost(settings);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const program = ts.createProgram(check ? fileNames : [...sources, ...ambient], settings, host);

  const faults = check ? [...ts.getPreEmitDiagnostics(program)] : [];
  for (const source of sources) faults.push(...program.emit(program.getSourceFile(source)).diagnostics);
  if (check && faults.length > 0) throw new Error(`The types do not check:\n${ts.formatDiagnostics(faults, host)}`);
}

if (!isMainThread) emit(workerData);
