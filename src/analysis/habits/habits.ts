// All that the daemon may know about one language server. No code outside this folder asks which it has.
import type { Environment } from '../../config/executable.js'
import type { JsonObject } from '../../protocol/json.js'
import type { Features } from '../capabilities/features.js'
import type { Fit, Limit } from '../capabilities/fit.js'
import type { Steps } from '../capabilities/step.js'

/** A `pure` request may be cancelled and sent again. One that may have an `effect` is sent once, and keeps its view. */
export type Nature = 'pure' | 'effect'

/** A protocol for running tests, with room for one run at a time and no ids. */
export interface TestProtocol {
  start: string
  abort: string
  end: string
  /** The notifications in between. */
  events: string[]
}

export interface Root {
  path: string
  /** Why this is the root, as a clause for `doctor`. */
  reason: string
}

/** One root, as a server is made to load it. */
export interface Project {
  root: string
  env: Environment
  options: unknown
}

export interface ProjectHabits {
  /** The project that a folder lies in. */
  find(folder: string): Root | undefined
  /** Tells apart the tools that it would load with; undefined if an environment lacks them. */
  toolchain(env: Environment): string | undefined
  /** These two change with what a load reads: what it reads once, and what it reads again under `structureToken`. */
  configuration(project: Project): string
  structure(project: Project): string
  structureToken: string
  /** Whether a file may matter to a build or a check. */
  isInput(path: string): boolean
  /** Whether code that it built and ran at that time, in milliseconds since 1970, might now give other results. */
  needsRebuild(project: Project, changed: string[], builtAt: number): boolean
  rebuildMethod: string
  rebuildToken: string
  /** Reads a status that is no outright error. */
  judge(status: unknown): 'sound' | 'failed' | 'stale'
}

/** For a server that takes any change of settings as a cue to fetch one section, which replaces its options. */
export interface SettingsHabits {
  section: string
  /** An answer that sets all to their defaults. */
  defaults: JsonObject
  /** The settings that change what it loads and are not at their default, by their present names. */
  load(options: unknown): JsonObject
  /** Whether a running process takes up a change of such a setting. */
  appliesAtOnce(name: string): boolean
  hasRelativePaths(options: unknown): boolean
  /** The settings of its outside check that are not at their default. It has one set for all windows. */
  check(options: unknown): JsonObject
  /** The same for those that only say where a load writes, and that take a new load to change. */
  lasting(options: unknown): JsonObject
  /** Matches the requests whose answers may differ between these two sets of settings; undefined if none may. */
  affected(a: unknown, b: unknown): RegExp | undefined
  /** One window's options, with what a process has only once taken from `base`, and these settings by name on top. */
  compose(own: unknown, base: unknown, shared: JsonObject): unknown
}

/** For a server that can hold several git worktrees as its folders, for less than a process each. */
export interface WorktreeHabits {
  /** Whether a window with these capabilities could not be served exactly. */
  excludes(window: Features): boolean
  /** What worktrees must agree in, besides the sharing key; undefined for one that cannot share. */
  key(project: Project, top: string, repository: string): string | undefined
  canLoad(project: Project): Promise<boolean>
  /** The options as a server of several worktrees needs them. */
  amend(options: unknown): unknown
  symbolLimit(options: unknown): number
  /** The search for symbols that the server falls back on when it finds none. */
  widenSearch(params: JsonObject): JsonObject
  /** Corrects an object of an answer after other worktrees' files have been taken from it. */
  mend(object: JsonObject): void
}

export interface Habits {
  /** Matches the name of its executable, or the one in its `initialize` result. */
  name: RegExp

  /** Adds to the offer for its first window. */
  offer(offer: JsonObject, window: Features): JsonObject
  /** What it makes of a set of client capabilities: only what it reads, and all that it assumes. */
  perceive(capabilities: Features): Features
  limits: Limit[]
  /** Capabilities that change its answers in a way that no step can undo. A window that uses one's feature must agree in it. */
  decisive: Limit[]
  /** These come before the standard steps, and before the daemon resolves items for a window. */
  steps: Steps
  /** Its capabilities as it would have declared them for these `initialize` params. `version` is its own. */
  declare(capabilities: JsonObject, params: JsonObject, fit: Fit, version: unknown): JsonObject
  /** Whether it may register a feature after its `initialize` result, in place of declaring it there. */
  registersFeatures: boolean

  /** The natures of its own requests. */
  natures: [RegExp, Nature][]
  /** Its own notifications that take `{ textDocument }`, and that end it when they are malformed. */
  documentNotifications: string[]
  /** Notifications that it sends about the open documents, by the capability that asks for them. */
  viewNotifications: Record<string, string>
  tests: TestProtocol
  reloadMethod: string

  /** Notifications that name a document, but only accompany the answer to a request. */
  remarks: RegExp
  /** When it can be pulled, all that it publishes is about saved files, and so about no window's view. */
  publishesChecks: boolean
  /** It publishes on each document that is opened, and on no closed one. */
  reportsOpenFilesOnly: boolean
  /** It tells a document's language by its name, whatever `languageId` says. */
  ignoresLanguage: boolean
  /** It publishes in stages, each with the last text's findings of the later ones, unless the document was closed. */
  keepsOldErrors: boolean
  /** It may take quick fixes from the diagnostics that it last worked out. */
  fixesFromDiagnostics: boolean
  /** Its commands may be good for only one version of a document, as ESLint's are. */
  versionsCommands: boolean
  /** It may look a chosen completion or code action up in the last menu that it gave to any window. */
  keepsLastMenu: boolean
  /** It asks for new diagnostics after each edit, which a window would not hear from a server of its own. */
  refreshesAfterEdits: boolean

  /** All its processes talk to one background process, which whichever came first has started. */
  sharesBackgroundProcess?: boolean
  /** It reports its loading by `experimental/serverStatus`. Other servers are judged by their progress. */
  status?: {
    /** The progress token of the work that follows loading, during which it answers in full. */
    warmUp: string
  }
  /** It checks saved files with an outside tool. */
  check?: {
    /** Matches that tool's progress tokens. */
    token: RegExp
    /** The notification that starts it, with `{ textDocument }` or null for that. */
    method: string
    isOn(options: unknown): boolean
    /** Of some changed files of one project, the one to name so that the most is checked. */
    choose(paths: string[]): string | undefined
  }
  settings?: SettingsHabits
  project?: ProjectHabits
  worktrees?: WorktreeHabits
  /** The language of a file that it reads only some time after it has been told of a change. */
  readsLate?(key: string): string | undefined
}
