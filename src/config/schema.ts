// The keys of config.toml: their defaults, and what each allows.
import { isIP } from 'node:net'
import { homedir } from 'node:os'
import { isAbsolute } from 'node:path'
import { system } from '../system/system.js'
import type { Address } from './address.js'
import { parseLogFilter } from './log-filter.js'

export interface Config {
  instance_timeout: number | false
  gc_interval: number
  listen: Address
  connect: Address
  log_filters: string
  workspace_detection: boolean
  pass_environment: string[]
  split_on_options: string[]
  auto_start: boolean
  check_user: boolean
  max_instances: number | false
  max_memory_mb: number | false
  share_worktrees: boolean
  reuse_builds: boolean
  sleep_after: number | false
  split_busy_windows: boolean
  /** By absolute path, the settings for the roots at or below it. */
  workspaces: Record<string, Pick<Config, 'instance_timeout'>>
}

const LOOPBACK = '127.0.0.1'

export const DEFAULTS: Config = {
  instance_timeout: 300,
  gc_interval: 10,
  listen: { host: LOOPBACK, port: 27631 },
  connect: { host: LOOPBACK, port: 27631 },
  log_filters: 'info',
  workspace_detection: true,
  pass_environment: [],
  split_on_options: ['cargo.features', 'cargo.noDefaultFeatures', 'cargo.target', 'linkedProjects'],
  auto_start: true,
  check_user: true,
  max_instances: false,
  max_memory_mb: false,
  share_worktrees: true,
  reuse_builds: true,
  sleep_after: false,
  split_busy_windows: true,
  workspaces: {},
}

/** Keys of older configs, which are accepted and do nothing. */
export const RETIRED_KEYS: string[] = ['arg_parsing']

export interface Rule<T> {
  allowed: string
  /** Returns undefined for a value that is not allowed. */
  read(value: unknown): T | undefined
}

const { maxPath } = system.sockets

export function expandHome(path: string): string {
  return path.replace(/^~(?=[\\/]|$)/, () => homedir())
}

function wholeNumber(unit: string, least: number): Rule<number> {
  return {
    allowed: `a whole number of ${unit}, at least ${least}`,
    read: (value) =>
      typeof value === 'number' && Number.isInteger(value) && value >= least ? value : undefined,
  }
}

function orFalse(rule: Rule<number>, meaning: string): Rule<number | false> {
  return {
    allowed: `${rule.allowed}, or false for ${meaning}`,
    read: (value) => (value === false ? false : rule.read(value)),
  }
}

function names(allowed: string): Rule<string[]> {
  const isName = (item: unknown): item is string => typeof item === 'string' && /^[^=\0]+$/.test(item)
  return { allowed, read: (value) => (Array.isArray(value) && value.every(isName) ? value : undefined) }
}

const flag: Rule<boolean> = {
  allowed: 'true or false',
  read: (value) => (typeof value === 'boolean' ? value : undefined),
}

const address: Rule<Address> = {
  allowed:
    'an IP address and a port from 1 to 65535, such as ["127.0.0.1", 27631]' +
    (maxPath > 0 ? `, or the absolute path of a Unix socket (at most ${maxPath} bytes)` : ''),
  read(value) {
    if (typeof value === 'string') {
      const path = expandHome(value)
      const fits = Buffer.byteLength(path) <= maxPath && !path.includes('\0')
      return isAbsolute(path) && fits ? { path } : undefined
    }
    if (!Array.isArray(value) || value.length !== 2) return undefined
    const [name, port] = value as unknown[]
    if (typeof name !== 'string' || typeof port !== 'number') return undefined
    // `localhost` is not resolved: client and daemon must agree, whether the resolver prefers IPv4 or IPv6.
    const host = name.toLowerCase() === 'localhost' ? LOOPBACK : name.replace(/^\[(.*)\]$/, '$1')
    // `isIP` compiles a large pattern on first use, which would slow each client's start.
    const isHost = host === LOOPBACK || isIP(host) !== 0
    return isHost && Number.isInteger(port) && port >= 1 && port <= 65535 ? { host, port } : undefined
  },
}

export const RULES: { [Key in Exclude<keyof Config, 'workspaces'>]: Rule<Config[Key]> } = {
  instance_timeout: orFalse(wholeNumber('seconds', 0), 'never'),
  gc_interval: wholeNumber('seconds', 1),
  listen: address,
  connect: address,
  log_filters: {
    allowed: 'filters such as "warn,analysis=debug", with the levels off, error, warn, info, debug and trace',
    read: (value) =>
      typeof value === 'string' && !parseLogFilter(value).rejected.length ? value : undefined,
  },
  workspace_detection: flag,
  pass_environment: names('a list of names of environment variables, such as ["BOARD", "SDK_*"]'),
  split_on_options: names('a list of names of initialization options, such as ["cargo.features"]'),
  auto_start: flag,
  check_user: flag,
  max_instances: orFalse(wholeNumber('instances', 1), 'no limit'),
  max_memory_mb: orFalse(wholeNumber('megabytes', 1), 'no limit'),
  share_worktrees: flag,
  reuse_builds: flag,
  sleep_after: orFalse(wholeNumber('seconds', 1), 'never'),
  split_busy_windows: flag,
}
