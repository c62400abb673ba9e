/** How one attempt to deliver a request ended. */
export type Outcome = Delivered | Failed | Rejected;

export interface Delivered {
  result: "delivered";
  status: number;
  /** Set if the server says that it left some items out. It has kept the others. */
  partial?: { rejectedItems: number; error: string };
}

/** The same request may succeed later. */
export interface Failed {
  result: "retry";
  status?: number;
  error: string;
  retryAfterMillis?: number;
  /** The request never reached a server, so the failure says nothing about the data. */
  unreachable?: boolean;
  /** The server takes no new streams for now, but still takes those that it has. */
  streamLimit?: boolean;
}

/** The server blames the data, so the same request would fail again. */
export interface Rejected {
  result: "rejected";
  status?: number;
  error: string;
  /** No part of the request is to be sent again. */
  final?: boolean;
}

/** An outcome, with the body of the server's answer for protocols that explain themselves in it. */
export type Answered = Outcome & { answer?: Buffer };
