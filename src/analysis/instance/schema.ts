import { runProgram } from '../../system/run.js'
import type { Launch } from '../workspace/launch.js'

/** rust-analyzer takes 20 ms. Past this, every setting counts. */
const LIMIT_MS = 3000

/** Which settings an instance's server has. Windows may differ in any other, such as one that it has dropped. */
export class Schema {
  /** `unread` if the server has not told them. */
  private names: string[] | 'unread' | undefined
  private reading: Promise<void> | undefined

  constructor(private readonly launch: () => Launch) {}

  /** Undefined until the server has been asked. */
  has(name: string): boolean | undefined {
    const { names } = this
    const schema = this.launch().habits.settings?.schema
    if (!schema || names === 'unread' || schema.isCommon(name)) return true
    return names?.some((each) => name === each || name.startsWith(`${each}.`))
  }

  /** Asks the server, and returns a promise, unless that has been done. */
  read(): Promise<void> | undefined {
    return this.reading ? undefined : (this.reading = this.ask())
  }

  private async ask(): Promise<void> {
    const { executable, folder, startEnv, umask, habits } = this.launch()
    const schema = habits.settings?.schema
    const lines: string[] = []
    const run = { cwd: folder, env: startEnv, umask, signal: AbortSignal.timeout(LIMIT_MS) }
    try {
      await runProgram([executable, ...(schema?.args ?? [])], run, (line) => lines.push(line))
      const names = schema?.namesIn(JSON.parse(lines.join('\n'))) ?? []
      this.names = names.length > 0 ? names : 'unread'
    } catch {
      this.names = 'unread'
    }
  }
}
