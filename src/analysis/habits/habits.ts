// All that the daemon may know about one language server. No code outside this folder asks which it has.
import type { Environment } from '../../system/system.js'
import type { JsonObject } from '../../protocol/json.js'
import type { Nature } from '../../protocol/methods.js'
import type { Features } from '../capabilities/features.js'
import type { Fit, Limit } from '../capabilities/fit.js'
import type { Steps } from '../capabilities/step.js'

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

/**
 * Why a server is brought up to date.
 * - `return`: an editor or agent joins it, and is the only one in its worktree.
 * - `join`: any other window joins it.
 * - `save`: files have changed under an agent.
 */
export type Occasion = 'return' | 'join' | 'save'

/** What one process has read of one project. */
export interface Load {
  /** The server has begun or ended the work of this progress token. */
  worked(token: string, kind: 'begin' | 'end'): void
  /** Someone other than a build has changed this file. */
  changed(path: string): void
  /** The inputs of builds and checks that no watcher follows, and that have changed since the last call. */
  unwatchedChanges(): string[]
  /** What has changed that only a new process is sure to take up. */
  whyStale(): string | undefined
  /** Whether the server will load again when it is told of the changes so far. */
  readonly hasOtherTargets: boolean
  /** One of these variables, in which `env` differs from the server's, that the load or a check has read. */
  firstRead(variables: string[], env: Environment): string | undefined
  /** Whether the records of its last build have been removed, so that `firstRead` can no longer tell. */
  readonly hasLostRecords: boolean
  /** Whether code that it has built and run might give other results after these changes, and may be run. */
  needsRebuild(changed: string[], occasion: Occasion): boolean
}

export interface ProjectHabits {
  /** The project that a folder lies in. */
  find(folder: string, env: Environment): Root | undefined
  /** Whether its settings would mean something else in a wider root. */
  needsOwnFolder(project: Project): boolean
  /** Whether a load of the project reads this file, which lies in its root. */
  covers(project: Project, path: string): boolean
  /** Whether a file is of a dependency, and so belongs to any project that uses it. */
  isLibrary(path: string): boolean
  /** Tells apart the tools that it would load with; undefined if an environment lacks them. */
  toolchain(env: Environment): string | undefined
  /** Is called as a process starts. The project's options may change later. */
  follow(project: () => Project): Load
  /** Whether a file may matter to a build or a check. */
  isInput(path: string): boolean
  /** Whether a build has written this file. */
  isOutput(path: string): boolean
  /**
   * Those of the files that were written as a build ran code of the project, and before it compiled them. `since` is
   * when the server began the build or check that it is running, if any.
   */
  writtenByBuild(project: Project, paths: string[], since: number | undefined): string[]
  rebuildMethod: string
  rebuildToken: string
  /** Tells the diagnostics of a macro that has failed, and might not on another try. A pulled one holds `word`. */
  macroFailure: { word: string; matches(diagnostic: unknown): boolean }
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
  /** The settings of its outside check that are not at their default. It has one set for all windows. */
  check(options: unknown): JsonObject
  /** The same for those that only say where a load writes, and that take a new load to change. */
  lasting(options: unknown): JsonObject
  /** Matches the requests whose answers may differ between these two sets of settings; undefined if none may. */
  affected(a: unknown, b: unknown): RegExp | undefined
  /** One window's options, with what a process has only once taken from `base`, and these settings by name on top. */
  compose(own: unknown, base: unknown, shared: JsonObject): unknown
}

/** A project, and the top folder of the git worktree that it lies in. */
export interface Worktree extends Project {
  top: string
}

/** What a load of one worktree has read. Paths are absolute, and in that worktree. */
export interface LoadInputs {
  /** Why another worktree's load may differ, whatever its files hold. */
  obstacle: string | undefined
  /** Whether the load is another if this file is. Without `isInBoth`, one worktree lacks it. */
  isInput(path: string, isInBoth: boolean): boolean
  /** Whether it is the source or an input of code that the load has built and run. */
  isBuiltFrom(path: string): boolean
  /** If a source holds one of these texts, such code may read the file. */
  namesOf(path: string): string[]
  /** If a source holds one of these texts, an empty file cannot stand in for this one where it is missing. */
  inclusionsOf(path: string): string[]
}

/** For a server that can answer for another git worktree of its root, when it is shown the files that differ. */
export interface WorktreeHabits {
  /** Why two worktrees would load differently, as far as a few files tell. */
  whyApart(base: Worktree, other: Worktree): string | undefined
  /** For a base that has loaded. */
  inputsOf(base: Worktree, other: Worktree): LoadInputs
  /** The language of a file whose text it reads, and for which it takes an open document. */
  languageOf(path: string): string | undefined
  /** The extension of the sources that may name other files. */
  extension: string
  /** Whether a build has written this file. */
  isOutput(path: string): boolean
  /** Matches the members of its own messages that hold paths, or lists or maps of them. */
  pathMembers: RegExp
  /** Matches the requests that it answers with a report for people, in which paths stand as words. */
  reports: RegExp
  /** Matches the requests whose answers may show the values of constants and macros. */
  evaluates: RegExp
  /** Matches the requests that make it run a load again. */
  reloads: RegExp
  /** The request that lists the places which make a file a part of the project. */
  parentsMethod: string
  /** All of a text that may bear on that list for another file. */
  declarations(text: string): string
  /** Takes from a completion what it offers only because these files exist. `before` is the line up to the cursor. */
  withoutFiles(before: string, path: string, files: string[]): ((result: unknown) => unknown) | undefined
  checker: {
    /** Settings under which it only runs its outside check, as that would be run under these. */
    options(options: unknown): unknown
    /** The client capabilities that shape the check's results. */
    capabilities: string[]
  }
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
  /** Matches the requests that need only a document's text, and so no load. */
  textOnly: RegExp
  /**
   * For a server that cannot be trusted with those while it loads: the options under which a second process of it
   * loads nothing, and answers them for this file as the first will. Undefined if that cannot be known.
   */
  textOptions?(project: Project, path: string): unknown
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
    /** The notification that ends it. */
    cancelMethod: string
    /** Matches the notifications that end it or clear its results. */
    stops: RegExp
    isOn(options: unknown): boolean
    /** Whether a file of the user's or the project's has turned it off. */
    isOffByFile(project: Project): boolean
    /** These options, except that it starts no check by itself. */
    turnedOff(options: unknown): unknown
    /** Whether a check without a file takes in the whole project. */
    isWhole(project: Project): boolean
    /** Where it does not: by the file to name, the changed files that its check takes in. */
    partsOf(paths: string[]): Map<string, string[]>
    /** The reason, if the server's status says that the tool could not be run. */
    failureIn(status: unknown): string | undefined
    /** Whether a code action is one that the tool has suggested. */
    isFix(action: unknown): boolean
  }
  settings?: SettingsHabits
  project?: ProjectHabits
  worktrees?: WorktreeHabits
  /** The language of a file that it reads only some time after it has been told of a change. */
  readsLate?(key: string): string | undefined
}
