// Keeps what Cargo has said of one server's project, and what that server's last build has left.
import { errorText } from '../../../protocol/message.js'
import type { Project } from '../habits.js'
import { BuiltCode } from './built-code.js'
import type { Workspace } from './cargo.js'
import { describeAnew } from './descriptions.js'
import { MacroInputs } from './macro-inputs.js'
import { ScriptResults } from './script-results.js'

const RETRY_MS = 30_000

export type Built = { code: BuiltCode; macros: MacroInputs; results: ScriptResults }

interface Steps {
  /** Awaited before each step, as it may make `isCurrent` false. */
  before(): Promise<void> | undefined
  /** Awaited as its last part, with the answer as it was before. */
  take(before: Workspace[] | undefined): Promise<void>
  after(): void
}

export class Inquiry {
  learning: Promise<void> | undefined
  problem: string | undefined
  /** Cargo's last good answer. */
  workspaces: Workspace[] | undefined
  /** Whether that answer is about the manifests that the server has read last. */
  isCurrent = false
  /** When the first build ended. No macro has run before. */
  builtAt: number | undefined
  /** Undefined until the records of a build have been read, and if they cannot be found. */
  built: Built | undefined
  readonly end = new AbortController()
  private retry: NodeJS.Timeout | undefined

  constructor(
    private readonly project: () => Project,
    private readonly steps: Steps,
  ) {}

  /** Whether anything may have been read, for all that is known. */
  get isInDark(): boolean {
    if (!this.builtAt) return !this.workspaces && !!this.problem
    return !this.built && (!this.learning || !!this.problem)
  }

  learn(isAfterBuild: boolean): void {
    if (isAfterBuild) this.builtAt ??= Date.now()
    if (this.end.signal.aborted || (!isAfterBuild && this.isCurrent)) return
    const step = (this.learning = Promise.resolve(this.learning).then(async () => {
      await this.steps.before()
      const before = this.workspaces
      try {
        // Of several steps that are due, only the last asks a Cargo that has just failed.
        if (!this.isCurrent && (!this.problem || this.learning === step)) await this.ask()
        if (this.builtAt && (isAfterBuild || !before)) await this.readBuild()
      } catch (error) {
        this.fail(errorText(error))
      }
      await this.steps.take(before)
      if (this.learning === step) this.learning = undefined
      if (!this.end.signal.aborted) this.steps.after()
    }))
  }

  private async ask(): Promise<void> {
    clearTimeout(this.retry)
    this.isCurrent = true
    const workspaces = await describeAnew(this.project(), this.end.signal)
    Object.assign(this, { workspaces, problem: undefined })
  }

  private async readBuild(): Promise<void> {
    const code = this.workspaces && (await BuiltCode.of(this.workspaces))
    if (!code || code.lacksRecords) return (this.built = undefined)
    const results = await ScriptResults.of(code, this.project())
    this.built = { code, results, macros: await MacroInputs.of(code, this.project()) }
  }

  private fail(reason: string): void {
    this.problem = `Cargo cannot describe ${this.project().root}, as ${reason}`
    this.isCurrent = false
    // While a manifest is broken, the server too keeps what it has loaded.
    if (!/manifest|\.toml\b/.test(reason)) this.workspaces = this.built = undefined
    this.retry = setTimeout(() => this.learn(false), RETRY_MS).unref()
  }
}
