// Generated from charmcraft.yaml by `charmwire types`.

export type Declared = {
  config: {
    /** How fast the shop takes orders. Each is one log line. */
    "orders-per-second": number;
  };
  actions: {
    /** Show where the shop can be reached. */
    "get-url": {
      /** A path to put after the shop's address. */
      path: string;
    };
  };
};
