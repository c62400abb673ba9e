/**
 * Work that stalls the process the first time, such as a fork or the first read of a backlog, waits this long. By then
 * the other components have their ports open, and the agent has told whoever started it that it is ready.
 */
export const START_DELAY_MILLIS = 50;
