// Tests that run in a network namespace with only loopback, so that no program in them can reach a network.
import { spawnSync } from 'node:child_process'
import { networkInterfaces } from 'node:os'

const MARK = 'TEST_IS_OFFLINE'
const UNSHARE_ARGUMENTS = [
  '--map-root-user',
  '--net',
  'sh',
  '-c',
  'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"',
  'sh',
]

export const isOffline = MARK in process.env && Object.keys(networkInterfaces()).join() === 'lo'

/** Runs the current test file again in such a namespace, as a subtest. Only there is `define` called. */
export function offlineTests(t, { skip }, define) {
  if (isOffline) return define()
  if (MARK in process.env) throw new Error('the namespace has a network interface other than loopback')
  const canUnshare = spawnSync('unshare', [...UNSHARE_ARGUMENTS, 'true']).status === 0
  const options = {
    env: { ...process.env, [MARK]: '1' },
    timeout: t.options.timeout,
    skip: skip || (!canUnshare && 'no network namespace: it takes Linux, `unshare -rn` and `ip`'),
  }
  const command = [process.execPath, ...process.execArgv, process.argv[1]]
  t.spawn('unshare', [...UNSHARE_ARGUMENTS, ...command], options, 'with only loopback')
}
