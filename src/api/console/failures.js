// Why a request came to nothing.

/** The server's answer was an error. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    const detail = detailOf(body);
    const isOutage = [502, 503, 504].includes(status);
    super(detail ?? `the server ${isOutage ? "is not available; it " : ""}answered ${status}`);
    this.status = status;
  }
}

/** No answer came. */
export class Unreachable extends Error {
  /** @param {boolean} isSilent Whether the connection stands, and nothing comes over it. */
  constructor(isSilent = false) {
    super(isSilent ? "the server does not answer" : "the connection broke");
  }
}

/** A gateway answered in the server's place. */
export class SignInNeeded extends Error {
  constructor() {
    super("a sign-in page answered in place of the server; reload this page to sign in again");
  }
}

/** @type {(body: string) => string | undefined} */
function detailOf(body) {
  try {
    return JSON.parse(body).detail;
  } catch {
    return undefined;
  }
}

/** @type {(error: unknown, ...statuses: number[]) => boolean} */
export const hasStatus = (error, ...statuses) =>
  error instanceof Refusal && statuses.includes(error.status);

/** @type {(error: unknown) => boolean} */
export const isTransient = (error) =>
  error instanceof Unreachable || hasStatus(error, 408, 502, 503, 504);
