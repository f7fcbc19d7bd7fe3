// All that the daemon may know about one language server. No code outside this folder asks which server it runs.
import type { Diagnostic } from 'vscode-languageserver-protocol'
import type { Batch } from '../../system/copy.js'
import type { Run } from '../../system/run.js'
import type { Environment } from '../../system/system.js'
import type { JsonObject } from '../../protocol/json.js'
import type { Nature } from '../../protocol/methods.js'
import type { Features } from '../capabilities/features.js'
import type { Fit, Limit } from '../capabilities/fit.js'
import type { Steps } from '../capabilities/step.js'

/** The methods of a protocol for running tests. It has no ids, so only one run can be going at a time. */
export interface TestProtocol {
  start: string
  abort: string
  end: string
  /** The notifications that the server sends during a run. */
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
  umask?: number
}

/**
 * Why a server is brought up to date.
 * - `return`: an editor or agent joins it, and is the only one in its worktree.
 * - `join`: any other window joins it.
 * - `save`: files have changed under an agent.
 */
export type Occasion = 'return' | 'join' | 'save'

/** A variable that a load or a check has read. Without `isSure`, another value may yet give the same results. */
export interface Reading {
  name: string
  isSure: boolean
}

/** Tracks what one server process has read of one project. */
export interface Load {
  /** The build tool is being asked about the project, or the records of a build are being read. */
  readonly learning: Promise<void> | undefined
  /** For people: why the build tool has not answered. Nothing is then known of what a build reads. */
  readonly problem: string | undefined
  /** For people: the project's own features that the load leaves off. */
  readonly featuresOff: string[]
  /** The server has begun or ended the work of this progress token. */
  worked(token: string, kind: 'begin' | 'end'): void
  /** A file has changed in a watched folder. */
  touched(path: string, isNew: boolean): void
  /** The manifests, or the records of a build or check, are being read. */
  readonly reading: Promise<void> | undefined
  /** Brings `whyReload` and `hasOtherTargets` up to date. */
  lookAtProject(): Promise<void>
  /**
   * Brings `whyStale`, `hasLostRecords` and `firstRead` up to date. With `hasBuilt`, it returns the inputs of builds and
   * checks that no watcher follows, and that have changed since the last such call.
   */
  lookClosely(hasBuilt: boolean): Promise<string[]>
  /**
   * Those of the files that were written while a build ran the project's own code, and before the build compiled them.
   * `since` is when the server began its running build or check, if there is one.
   */
  writtenByBuild(paths: string[], since: number | undefined): string[]
  /** Call it as a build has ended: the sources that its scripts have written again. */
  rebuiltFiles(): Promise<string[]>
  /** What has changed that only a new server process is sure to notice. */
  readonly whyStale: string | undefined
  /** What has changed, other than the set of build targets, that the server notices if it loads again. */
  readonly whyReload: string | undefined
  readonly hasOtherTargets: boolean
  /**
   * Whether these changes may alter the results of build scripts or macros, and the settings allow building those
   * again.
   */
  needsRebuild(changed: string[], occasion: Occasion): boolean
  /** The first of `variables` that has been read. They are those in which `env` differs from the server's. */
  firstRead(variables: string[], env: Environment): Reading | undefined
  /** Builds in this environment, so that `firstRead` can be sure. */
  tryOut(variables: string[], env: Environment, signal: AbortSignal): Promise<void>
  /** Whether the output of the last build has been deleted, so that the next runs all code again. */
  readonly hasLostRecords: boolean
  /** Whether another worktree would load as this one has. */
  compare(evidence: Evidence): Promise<Judgement>
  close(): void
}

/** How a server is made to load again, besides by its `reloadMethod`. */
export interface Reloading {
  /** These build scripts and macros. They must follow each reload, which may leave the server without its macros. */
  rebuildMethods: string[]
  /** By name, the settings that the server must have meanwhile. */
  settings: JsonObject | undefined
}

/**
 * The root files of targets that a load will not read. While there is one that it has not been told of, rust-analyzer
 * answers every pull with an empty list.
 */
export interface UnreadRoots {
  missing: string[]
  excluded: string[]
}

export interface ProjectHabits {
  /** The project that a folder lies in. */
  find(folder: string, env: Environment): Root | undefined
  /** Whether the project's settings would mean something else if a folder above it became the root. */
  needsOwnFolder(project: Project): boolean
  /** Whether a load of the project reads this file, which lies in its root. */
  covers(project: Project, path: string): Promise<boolean>
  /** The folders that its settings keep from a load. */
  excluded(project: Project): string[]
  /** Whether a file belongs to a dependency, and so to every project that uses the dependency. */
  isLibrary(path: string): boolean
  /** Identifies the tools that the server would load with; undefined if the environment has none. */
  toolchain(env: Environment): string | undefined
  /** Called as a server process starts. `project` is a function because the options may change later. */
  follow(project: () => Project, learned: () => void): Load
  /** Whether a file may matter to a build or a check. */
  isInput(path: string): boolean
  /** Whether no answer depends on these new files, although the server watches them. */
  areUnused(project: Project, paths: string[]): Promise<boolean>
  /** Whether a build has written this file. */
  isOutput(path: string): boolean
  unreadRoots(project: Project): Promise<UnreadRoots>
  /** The progress token under which the server asks the build tool what the project is. */
  fetchToken: string
  /** Matches the one under which it builds. */
  rebuildToken: RegExp
  reloading(project: Project): Reloading
  /**
   * Recognises the diagnostic of a macro that has failed and might succeed on another try. `word` occurs in every pull
   * result that has one.
   */
  macroFailure: { word: string; matches(diagnostic: unknown): boolean }
  /** Classifies an `experimental/serverStatus` whose health is not `error`. */
  judge(status: unknown): 'sound' | 'failed' | 'stale'
}

export interface CheckOrder {
  /** With the editor's environment and settings. */
  project: Project
  /** The files that the check has to compile; none if only the whole project is asked about. */
  paths: string[]
  /** The caller's working folder, or the first of the files. */
  subject: string
  caller: Omit<Run, 'cwd'>
  /** Whether the project's repository has more than one worktree. */
  hasOtherWorktrees: boolean
  /** Awaited before a build. `folder` is the one that it is told to build in, or empty. */
  prepare(project: Project, folder: string): Promise<void> | undefined
}

/** What the project's build tool has said. `CheckResult` explains the fields. */
export interface Verdict {
  hasSucceeded: boolean
  diagnostics: { path: string; diagnostic: Diagnostic }[]
  problems: string[]
  uncompiled: string[]
  doubtful: string[]
  note?: string
}

/** For a server whose silence on a file may mean that it has not looked, and whose project has a build tool. */
export interface QueryHabits {
  /** Runs the build tool's check of the whole project. Rejects if it cannot. */
  check(order: CheckOrder): Promise<Verdict>
  /** Why these diagnostics, which are all that the server has for the file, say nothing of its code. */
  whyUnseen(project: Project, path: string, diagnostics: Diagnostic[]): Promise<string | undefined>
  /** For people: those of a load's settings and variables that may hide a result from this caller. */
  narrowing(project: Project, callersEnv: Environment): string | undefined
}

/** For a server that answers any `didChangeConfiguration` by fetching one section, which then replaces its options. */
export interface SettingsHabits {
  section: string
  /** An answer to `workspace/configuration` that resets every setting to its default. */
  defaults: JsonObject
  /** What a query has for the settings that can be switched. */
  ofQuery: JsonObject
  /** The settings that change what the server loads and are not at their default, under their current names. */
  load(options: unknown): JsonObject
  /** How the server lists its settings. It is asked only about a name that is not common to all its versions. */
  schema: { args: string[]; namesIn(output: unknown): string[]; isCommon(name: string): boolean }
  /** Whether a running server process applies a change of this load setting. */
  appliesAtOnce(name: string): boolean
  /** The check's settings that are not at their default. A server has one set of these for all windows. */
  check(options: unknown): JsonObject
  /** The non-default settings that only say where a load writes its output. Changing them takes a new load. */
  lasting(options: unknown): JsonObject
  /** Matches the requests whose answers may differ between these two sets of settings; undefined if none may. */
  affected(a: unknown, b: unknown): RegExp | undefined
  /**
   * One window's options, with the process-wide settings taken from `base`, and the named settings in `shared` on top.
   */
  compose(own: unknown, base: unknown, shared: JsonObject): unknown
}

/** A project, and the top folder of the git worktree that it lies in. */
export interface Worktree extends Project {
  top: string
}

/** What is known of a guest's worktree (`own`) and the base. Paths are absolute, and in the base. */
export interface Evidence {
  base: Worktree
  own: Worktree
  /** The first matching file that differs. */
  firstDiffering(matches: (path: string) => boolean): Promise<string | undefined>
  /** The files that have changed since the server last built. */
  unbuilt: string[]
  /** Whether the server watches this folder, as it does the build output that it has loaded. */
  isWatched(folder: string): boolean
  /** What `runScripts` has returned for the guest. With `earlier`, they may not run, and its last build counts. */
  outputs: string[] | 'earlier' | undefined
  /** An answer is to name a file of the guest's build output. */
  needsOutputs: boolean
  signal: AbortSignal
}

/** A text that the server has from the base's load, and that a guest's own server would have otherwise. */
export interface Substitution {
  name: string
  base: string
  /** Undefined if the base's text may also stand for something else. */
  own: string | undefined
  /** It is part of links to documentation. Any other shows only in the values of constants and macros. */
  isLink?: true
}

export interface Alike {
  kind: 'alike'
  substitutions: Substitution[]
  /** The strings that no source of the guest may contain, each with the reason why the two are apart then. */
  forbidden: Map<string, string>
  /** The guest's folders of generated code that stand for those which the server has read. */
  generated: string[]
  /**
   * What a change to this file calls for: a new comparison, or first another run of the guest's scripts. Without
   * `isInBoth`, one worktree lacks the file.
   */
  effectOf(path: string, isInBoth: boolean): 'comparison' | 'scripts' | undefined
  /** The string literals in an evaluation's prose that a macro may have from the base's git. */
  stringsFromGit(prose: string): string[]
  /** The first of these files that a source with this text may have a macro read. */
  firstRead(text: string, paths: () => string[]): string | undefined
  /** If a source contains one of these strings, the server's text of this differing file will not do. */
  inclusionsOf(path: string, isMissing: boolean): string[]
}

/**
 * - `apart`: with `isUnbuilt`, it may help if the base builds again.
 * - `scripts`: that depends on the results of the guest's build scripts, which have yet to run.
 * - `busy`: a script is writing its results.
 */
export type Judgement =
  Alike | { kind: 'apart'; why: string; isUnbuilt?: boolean } | { kind: 'scripts' | 'busy' }

/** How a new worktree takes over what the build tool has made in another, the donor. */
export interface ReuseHabits {
  /** Where the project's lock files belong. */
  locksOf(project: Project): string[]
  /** The text for a lock file that git has not brought, if the donor's gives the same dependencies. */
  lockFor(path: string, own: Worktree, donor: Worktree, signal: AbortSignal): Promise<string | undefined>
  /** By workspace, where a build keeps its dependencies. `told` is as for `prepare`; without it, a load builds. */
  foldersOf(project: Project, told: string | undefined, signal: AbortSignal): Promise<Map<string, string>>
  /** The built dependencies of one of the donor's workspaces that a load or a check can use. */
  builtIn(donor: Worktree, workspace: string, signal: AbortSignal): Promise<Batch[]>
  /** By name, the files that mark a folder as build output. */
  marks: Record<string, string>
}

export type CheckerJob = 'checks' | 'tests'

export interface OutputFolders {
  /** Has what a load generates. */
  builds: string
  /** Links to local documentation lead here. */
  documentation: string
}

/** For a server that can answer for another git worktree of its root, when it is shown the files that differ. */
export interface WorktreeHabits {
  /** Why two worktrees would load differently, judging only by settings and configuration. */
  whyApart(base: Worktree, other: Worktree): string | undefined
  /** The same by what the build tool says of them. */
  whyOtherProject(base: Worktree, other: Worktree, signal: AbortSignal): Promise<string | undefined>
  /** Runs the build scripts as a load would. Returns the folders of their output, and rejects with a reason for people. */
  runScripts(project: Project, signal: AbortSignal): Promise<string[]>
  reuse: ReuseHabits
  /** As far as the settings and variables say. */
  outputFoldersOf(project: Project): OutputFolders | undefined
  /** The variables that say only that, and so may differ between worktrees. */
  buildFolderVariables: string[]
  /** The `languageId` of a file that the server reads and accepts a `didOpen` for; undefined for any other file. */
  languageOf(path: string): string | undefined
  /** The local folders below which the server reads every source. */
  foldersOf(project: Project): Promise<string[]>
  excluded: ProjectHabits['excluded']
  /** The extension of the sources that may name other files. */
  extension: string
  /** Whether a build has written this file. */
  isOutput(path: string): boolean
  /** Matches the end of the folder that such a file lies in, also in JSON. */
  output: RegExp
  /** Without this word in its sources, no constant of a project is made from the project's path. */
  placeWord: string
  /** Matches the members of the server's own messages that contain paths, or lists or maps of paths. */
  pathMembers: RegExp
  /** Matches the requests that are answered with prose for people, which may have paths in its text. */
  reports: RegExp
  /** Matches the requests whose answers may show the values of constants and macros. */
  evaluates: RegExp
  /** Matches the requests that make the server load again. */
  reloads: RegExp
  /** The request that lists the declarations (such as `mod x;`) which make a file a part of the project. */
  parentsMethod: string
  /** The parts of a text that may affect the answer to `parentsMethod` for another file. */
  declarations(text: string): string
  /**
   * Returns a function that drops the completions which are there only because these files exist. `before` is the line
   * up to the cursor.
   */
  withoutFiles(before: string, path: string, files: string[]): ((result: unknown) => unknown) | undefined
  checker: {
    /** Options under which the server does nothing but this job, and does that as it would under `options`. */
    options(options: unknown, job: CheckerJob): unknown
    /** The client capabilities that shape the check's results. */
    capabilities: string[]
  }
}

export interface Habits {
  /** Matches the name of the server's executable, or the name in its `initialize` result. */
  name: RegExp

  /** Adds to the offer of a server that is started for this window. */
  offer(offer: JsonObject, window: Features): JsonObject
  /** Client capabilities as the server understands them: only those that it reads, plus those that it assumes. */
  perceive(capabilities: Features): Features
  limits: Limit[]
  /**
   * Capabilities that change answers in a way that no step can undo. A window that uses the feature must match the
   * offer.
   */
  decisive: Limit[]
  /** Translations of results. They run before the standard steps, and before the daemon resolves items for a window. */
  steps: Steps
  /** The capabilities that the server would have provided for these `initialize` params. `version` is the server's. */
  provide(capabilities: JsonObject, params: JsonObject, fit: Fit, version: unknown): JsonObject
  /** Whether the server may provide a feature by a later registration, and leave it out of its `initialize` result. */
  registersFeatures: boolean

  /** For the server's own requests, whether they have side effects or may be sent twice. */
  natures: [RegExp, Nature][]
  /** Matches the requests that need only a document's text, and so no load. */
  textOnly: RegExp
  /**
   * For a server that answers `textOnly` requests wrongly while it loads: the options under which a second process
   * loads nothing, and answers for this file as the first will once loaded. Undefined if no such options are known.
   */
  textOptions?(project: Project, path: string): unknown
  /** The server's own notifications that take `{ textDocument }`, and that make it exit if they are malformed. */
  documentNotifications: string[]
  /** Notifications that the server sends about the open documents, each with the client capability that asks for it. */
  viewNotifications: Record<string, string>
  tests: TestProtocol
  /** Matches the commands of `workspace/executeCommand` that run the user's code. */
  runsCode: RegExp
  reloadMethod: string
  /** A request that the server answers at once and without effects, if only with an error. */
  ping: { method: string; params?: unknown }

  /** Notifications that name a document, but only accompany the answer to a request. */
  remarks: RegExp
  /**
   * If the server provides pull diagnostics, all that it publishes is about saved files, and so about no window's view.
   */
  publishesChecks: boolean
  /** The server publishes diagnostics for each document that is opened, and never for a closed one. */
  reportsOpenFilesOnly: boolean
  /** The server tells a document's language by the file's name, whatever `languageId` says. */
  ignoresLanguage: boolean
  /**
   * The server publishes in stages, and early stages repeat the previous text's errors unless the document was closed.
   */
  keepsOldErrors: boolean
  /** The server may derive quick fixes from the diagnostics that it last computed. */
  fixesFromDiagnostics: boolean
  /** The server's commands may be valid for only one version of a document, as ESLint's are. */
  versionsCommands: boolean
  /** The server may look a chosen completion or code action up in the last list that it gave to any window. */
  keepsLastMenu: boolean
  /**
   * The server asks for a diagnostics refresh after each edit. With a private server, other windows would not get that.
   */
  refreshesAfterEdits: boolean

  /** All processes of this server talk to one background process, which the first of them has started. */
  sharesBackgroundProcess?: boolean
  /** The server reports its loading by `experimental/serverStatus`. Other servers are judged by their progress. */
  status?: {
    /** The progress token of the work that follows a load. The server already answers in full during that work. */
    warmUp: string
  }
  /** The server checks saved files with an outside tool, such as `cargo check`. */
  check?: {
    /** Matches a check's progress tokens. */
    token: RegExp
    /** The notification that starts a check. Its `textDocument` names a file, or is null. */
    method: string
    /** The notification that cancels a check. */
    cancelMethod: string
    /** Matches the notifications that cancel a check or clear its results. */
    stops: RegExp
    isOn(options: unknown): boolean
    /** Whether a settings file of the user or the project has turned checks off. */
    isOffByFile(project: Project): boolean
    /** These options, changed so that the server starts no check by itself. */
    turnedOff(options: unknown): unknown
    /** Whether a check that names no file covers the whole project. */
    isWhole(project: Project): boolean
    /** Unless `isWhole`: maps each file to request a check for to those of `paths` which that check covers. */
    partsOf(paths: string[]): Map<string, string[]>
    /** Whether a code action is one that the tool has suggested. */
    isFix(action: unknown): boolean
  }
  queries?: QueryHabits
  settings?: SettingsHabits
  project?: ProjectHabits
  worktrees?: WorktreeHabits
  /** For a server that has no watcher: matches the files whose changes it notices only in part, or late. */
  readsOnce?: RegExp
  /** The text that the server makes of a file on disk. Like an editor's buffer, it has no byte-order mark. */
  textOf(bytes: Buffer): string
  /** The `languageId` of a file that the server reads from disk only some time after it is told of a change. */
  readsLate?(key: string): string | undefined
}
