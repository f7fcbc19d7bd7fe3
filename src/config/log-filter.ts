const LEVELS = ['off', 'error', 'warn', 'info', 'debug', 'trace'] as const
export type Level = (typeof LEVELS)[number]

/** Filters in env_logger's syntax, such as `warn,analysis=debug/pattern`. */
export interface LogFilter {
  /** By module; the empty name stands for all. */
  levels: Map<string, Level>
  /** Only messages that contain this are logged. */
  contains: string
  /** The directives that could not be read. */
  rejected: string[]
}

function asLevel(word: string): Level | undefined {
  return LEVELS.find((level) => level === word.trim().toLowerCase())
}

export function parseLogFilter(text: string): LogFilter {
  const [directives = '', ...pattern] = text.split('/')
  const filter: LogFilter = { levels: new Map(), contains: pattern.join('/'), rejected: [] }
  for (const directive of directives.split(',').filter((part) => part.trim() !== '')) {
    const [name = '', value, ...extra] = directive.trim().split('=')
    const bareLevel = value === undefined ? asLevel(name) : undefined
    const level = bareLevel ?? (value ? asLevel(value) : 'trace')
    // Filters written for the Rust tool name its crate first.
    const module = bareLevel ? '' : name.trim().replace(/^(ra[_-]multiplex|lspmux)(::|$)/, '')
    if (level && extra.length === 0 && !/\s/.test(module)) filter.levels.set(module, level)
    else filter.rejected.push(directive.trim())
  }
  return filter
}

/** Errors are logged unless turned off, as a RUST_LOG meant for another program names none of our modules. */
export function levelOf(filter: LogFilter, module: string): Level {
  return filter.levels.get(module) ?? filter.levels.get('') ?? 'error'
}
