import { errorText } from '../../protocol/message.js'
import { changedAt } from '../../system/files.js'

/** A script that changes one of its own inputs would be run for ever. */
const MAX_RERUNS = 2

/** The runs of a guest's build scripts, in its own worktree. */
export class GuestScripts {
  /** The folders of their output. Undefined until they have run on the files as they are. */
  outputs: string[] | undefined
  /** Why that could not be found out. */
  failure: string | undefined
  /** An answer has named a generated file, so the guest needs its own from now on. */
  areNeeded = false
  isRunning = false
  private changes = 0
  private last = { start: 0, end: 0 }
  /** By input, in how many runs in a row it has changed, and when the last of those began. */
  private readonly rewritten = new Map<string, { count: number; start: number }>()

  constructor(
    private readonly run: () => Promise<string[]>,
    private readonly ended: () => void,
  ) {}

  start(): void {
    if (this.isRunning) return
    const { changes } = this
    for (const [path, { start }] of this.rewritten) if (start !== this.last.start) this.rewritten.delete(path)
    this.isRunning = true
    this.last = { start: Date.now(), end: Infinity }
    const note = (result: Partial<GuestScripts>): void => {
      this.isRunning = false
      this.last.end = Date.now()
      if (changes === this.changes) Object.assign(this, result)
      this.ended()
    }
    this.run().then(
      (outputs) => note({ outputs }),
      (error: unknown) => note({ failure: `its build scripts cannot be run, as ${errorText(error)}` }),
    )
  }

  /** One of their inputs has changed. */
  outdate(path: string): void {
    const [time, { start, end }, known] = [changedAt(path) ?? 0, this.last, this.rewritten.get(path)]
    this.changes++
    this.outputs = undefined
    if (time < start || time > end || known?.start === start) return
    const count = (known?.count ?? 0) + 1
    this.rewritten.set(path, { count, start })
    if (count > MAX_RERUNS) this.failure = `${path} changes whenever its build scripts run`
  }
}
