import { delimiter, resolve } from "node:path";
import { findProgram } from "./launch.js";

/** What runs a Python charm's source folder. */
export interface Python {
  command: string;
  /** The absolute paths in `PYTHONPATH`. */
  path: string[];
}

export function callersPython(): Python {
  const { CHARMWIRE_PYTHON, PYTHONPATH = "" } = process.env;
  const name = CHARMWIRE_PYTHON || "python3";
  const folders = PYTHONPATH.split(delimiter).filter(Boolean);
  return {
    command: name.includes("/") ? resolve(name) : (findProgram(name) ?? name),
    path: folders.map((folder) => resolve(folder)),
  };
}
