import { fstatSync } from 'node:fs'
import { levels, pino } from 'pino'
import type { Log } from '../analysis/endpoints/ports.js'
import { levelOf, parseLogFilter, type LogFilter } from '../config/log-filter.js'
import { LogFile } from './log-file.js'
import { printable } from './printable.js'

const SYSLOG_PRIORITY: Record<keyof Log, number> = { error: 3, warn: 4, info: 6, debug: 7, trace: 7 }
/** A reader of stderr that stalls must not make the daemon grow. */
const MAX_STDERR_BACKLOG = 1024 * 1024

/** The log of each module. Lines go to the log file and, with `toStderr`, there too. */
export class Logs {
  private readonly file = new LogFile()
  private readonly journal = stderrIsJournal()
  private readonly modules = new Map<string, Log>()
  private filter: LogFilter

  constructor(
    filters: string,
    private readonly toStderr: boolean,
  ) {
    this.filter = filterInForce(filters)
    process.stderr.on('error', () => {})
  }

  of(module: string): Log {
    let log = this.modules.get(module)
    if (!log) this.modules.set(module, (log = this.create(module)))
    return log
  }

  /** Applies to the logs that were already handed out, too. */
  setFilters(filters: string): void {
    this.filter = filterInForce(filters)
    for (const [module, log] of this.modules) Object.assign(log, this.create(module))
  }

  private create(module: string): Log {
    const level = levelOf(this.filter, module)
    // Our lines are plain text, so the hook takes each record before pino would write it as JSON.
    const logMethod = ([message]: unknown[], _: unknown, rank: number): void =>
      this.write(module, levels.labels[rank] as keyof Log, String(message))
    const logger = pino({ level: level === 'off' ? 'silent' : level, hooks: { logMethod } }, process.stderr)
    const at = (level: keyof Log) => (message: string) => logger[level](message)
    return {
      error: at('error'),
      warn: at('warn'),
      info: at('info'),
      debug: logger.isLevelEnabled('debug') ? at('debug') : undefined,
      trace: logger.isLevelEnabled('trace') ? at('trace') : undefined,
    }
  }

  private write(module: string, level: keyof Log, message: string): void {
    if (!message.includes(this.filter.contains)) return
    const text = `${module}: ${printable(message.replaceAll('\n', ' | '))}\n`
    const line = `${new Date().toISOString()} ${level.toUpperCase().padEnd(5)} ${text}`
    this.file.write(line)
    if (!this.toStderr || process.stderr.writableLength > MAX_STDERR_BACKLOG) return
    // The journal has its own time, and takes the level from this prefix.
    process.stderr.write(this.journal ? `<${SYSLOG_PRIORITY[level]}>${text}` : line)
  }
}

function filterInForce(configured: string): LogFilter {
  return parseLogFilter(process.env.RUST_LOG || configured)
}

function stderrIsJournal(): boolean {
  const { dev, ino } = fstatSync(2)
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`
}
