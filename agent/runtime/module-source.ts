export type ModuleText = {
  /** The value of `module_path` inside the module. If empty, the importer's value is kept. */
  path: string;
  /** Where a remote module came from. */
  origin?: string;
  files: { name: string; text: string }[];
};

/** How an `import` component reads its module. */
export interface ModuleSource<Args> {
  /** Only a remote source has an origin. `validate` does not read such a source, and a reload survives its outage. */
  originOf?(this: void, args: Args): string;
  /** Throws a UserError if the module cannot be read. */
  read(
    this: void,
    args: Args,
    context: { storagePath: string; signal?: AbortSignal },
  ): Promise<ModuleText> | ModuleText;
  /** The copy that an earlier run left on disk, so that a restart survives an outage too. */
  stored?(this: void, args: Args, storagePath: string): Promise<ModuleText | undefined>;
}
