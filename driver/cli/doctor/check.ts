export interface Finding {
  text: string;
  /** Jobs can run, but there is something to know. */
  isDoubtful?: boolean;
}

export interface Check {
  name: string;
  needs: string[];
  /** The remedy when it passes its deadline. */
  whenLate: string;
  /** Rejects with the cause and the remedy. */
  run(signal: AbortSignal): Promise<Finding>;
}
