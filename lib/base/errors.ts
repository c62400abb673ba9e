/** A mistake that the user can fix. The command line prints its message and no stack trace. */
export class UserError extends Error {}

/** Recognises errors by their shape, because those from another realm (a test runner's) fail `instanceof`. */
function isError(value: unknown): value is NodeJS.ErrnoException {
  return typeof value === "object" && value !== null && "message" in value;
}

export function messageOf(error: unknown): string {
  if (!isError(error)) return String(error);
  // A connection tried on several addresses fails with an empty message and a code.
  return error.message || error.code || error.name;
}

export function asError(error: unknown): Error {
  return isError(error) ? error : new Error(String(error));
}

/** The system error code, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return isError(error) ? error.code : undefined;
}

const fileFailures: Record<string, string> = {
  ENOENT: "no such file or folder",
  EISDIR: "it is a folder, not a file",
  ENOTDIR: "a part of the path is a file, not a folder",
  EEXIST: "a file is in the way",
  EACCES: "permission denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
};

/** Why a file could not be used, in plain words where there are some. */
export function fileFailure(error: unknown): string {
  return fileFailures[codeOf(error) ?? ""] ?? messageOf(error);
}

/** Puts `place` before the message of a UserError that `step` throws. */
export function within<T>(place: string, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw error instanceof UserError ? new UserError(`${place}: ${error.message}`) : error;
  }
}
