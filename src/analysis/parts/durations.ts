// Every duration that the router waits for or judges by, in milliseconds.

/** Windows whose views differ take turns on the server. */
export const TURN_MS = {
  /**
   * How long a running request may keep another window's waiting. Most end sooner. It doubles with each interruption.
   */
  patience: 100,
  /** The doubling ends here, as a person notices a longer wait. */
  maxPatience: 400,
  /** A request that is still being interrupted after this long gets ever more time, or it would never end. */
  starving: 5000,
  /** A long poll's patience runs from when it was sent, so one that the server keeps open delays nobody. */
  pollPatience: 50,
  /** A window that has waited this long behind a request that cannot be interrupted asks for another instance. */
  blocked: 1000,
  /** So does an agent that has waited this long behind one request of another, which may never end. */
  queued: 10_000,
} as const

/** Agents whose views differ queue among themselves. */
export const SHIFT_MS = {
  /** From its first answer on, a view takes further requests for this long while others wait. */
  length: 500,
  /** The longest wait for an agent's next request. */
  pause: 50,
} as const

/** When switches between views cost a person enough to split the windows. */
export const LOST_TIME_MS = {
  /** A request is late only if it overruns by this much as well, as short ones vary a lot by themselves. */
  lateMargin: 100,
  /** A usual time below this counts as this, so that a delay which nobody notices splits nothing. */
  leastUsual: 80,
  /** Switches older than this are forgotten, so that a rare slow one does not add up to a split. */
  horizon: 60_000,
  /** One request that has been interrupted again and again for this long is reason enough. */
  putOff: 3000,
  /** A person counts as typing for this long after an edit. */
  typing: 5000,
} as const

/** The server's loading of its workspace, for which some requests wait. */
export const LOAD_MS = {
  /** The longest wait for a load that `experimental/serverStatus` reports. Build scripts can take minutes. */
  reportedLimit: 300_000,
  /** The longest wait for one that is only guessed from `$/progress`, which may be other work. */
  guessedLimit: 30_000,
  /** The daemon expects a load after a start or a reload. If none is reported by then, there is none. */
  report: 2000,
  /** After file events, a reload is asked for only if the server has begun none by then, as it would make both. */
  ownReload: 300,
  /** On a server that sends no status, progress that begins this soon after its start is taken for its load. */
  start: 2000,
  /** Such a server counts as loaded if it has begun nothing by then. */
  silentStart: 500,
  /** rust-analyzer may begin to prime its caches just before another stage of loading, so that is no end yet. */
  warmUp: 200,
} as const

/** `client/registerCapability`. */
export const REGISTRATION_MS = {
  /** The `initialize` result of a window that cannot take registrations waits this long for them, to include them. */
  start: 1000,
  /** Windows keep an ended process's registrations for this long, as the next will most likely repeat them. */
  restart: 10_000,
} as const

/** The server's `workspace/…/refresh` requests. */
export const REFRESH_MS = {
  /** One that comes this soon after a change of the server's text is taken to be caused by that change. */
  echo: 1000,
  /** The same for the first of its method since the change, which a busy server may send late. */
  firstEcho: 10_000,
  /** Until this long after a change on disk, the server may have sent one before it had read the file. */
  disk: 500,
} as const

export const SETTINGS_MS = {
  /** The longest wait for a window's answer to `workspace/configuration`, which a suspended editor never gives. */
  answer: 2000,
  /** Eglot and VS Code open their files first, and send `didChangeConfiguration` within this time. */
  push: 250,
} as const

export const DIAGNOSTICS_MS = {
  /** A server that has been told nothing and has published nothing for this long has no more to say. */
  quiet: 2000,
  /** A window that has missed publications waits this long for a safe switch to its view, and is then split off. */
  catchUp: 10_000,
  /** Documents other than the edited one are pulled this much later, so that a burst of edits costs one round. */
  pullPause: 200,
  /** What an idle server has not published again by then is cleared. Clearing it sooner would flicker. */
  leftovers: 1000,
  /** Code actions wait this long for the diagnostics that they depend on, as a server may have none to publish. */
  beforeFixes: 5000,
  /** A query takes a file for clean after this much silence, as some servers publish nothing for a clean file. */
  querySilence: 10_000,
  /** If the server is known to publish for every open file, the query waits this long, and then fails. */
  queryLimit: 120_000,
} as const

/** Coding agents write files and send no `didSave`. */
export const AGENT_MS = {
  /** Writes with less than this between them count as one save, so that a batch of edits causes one check. */
  saveGap: 300,
  /** Writes that never pause still count as a save after this long. */
  saveLimit: 3000,
  /** After this long without a message from any agent, a change on disk is no save until the next one. */
  idle: 30_000,
  /** By then a server has read a changed file by itself, and need not be sent its text. */
  reading: 2000,
  /** How long an agent's `didOpen` may be under way, while the file is written again. */
  transit: 1000,
  /** A file's times come from a coarse clock, and may lag behind ours by this much. */
  tick: 10,
} as const

/** After a test run's end, output and even a second end may still come, and must not go to the next run's window. */
export const TEST_DRAIN_MS = 300
