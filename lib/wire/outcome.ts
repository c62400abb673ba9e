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
  /** The server accepts no new streams for now, but still accepts entries for existing ones. */
  streamLimit?: boolean;
}

/** The server rejected the data, so a retry would fail too. */
export interface Rejected {
  result: "rejected";
  status?: number;
  error: string;
  /** No part of the request is to be sent again. */
  final?: boolean;
}

/** An outcome with the response's body, and the headers of a success, for protocols that give details there. */
export type Answered = Outcome & { answer?: Buffer; headers?: Record<string, string | string[] | undefined> };
