// The rules for programs and processes of Windows and macOS, as far as they can be tested on any system.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import t from 'tap'
import { forwardedTo, throughCmd } from '../../src/system/batch.js'
import { MACOS } from '../../src/system/macos.js'
import { treeOf } from '../../src/system/process-tree.js'
import { WINDOWS } from '../../src/system/windows.js'
import { IS_WINDOWS } from '../support/wine.js'

t.test('Windows tries the endings of PATHEXT that it can start, and never a file without one', async (t) => {
  const { candidates, nameOf, variableName } = WINDOWS.programs
  t.same(candidates('tsc', { PATHEXT: '.Exe;.JS;.CMD' }), ['tsc.exe', 'tsc.cmd'])
  t.same(candidates('a.b', {}), ['a.b.com', 'a.b.exe', 'a.b.bat', 'a.b.cmd'])
  t.same(candidates('tsc.CMD', {}), ['tsc.CMD'])
  t.same([nameOf('C:\\bin\\Rust-Analyzer.EXE'), variableName('Path')], ['rust-analyzer', 'PATH'])
})

t.test('a batch file is passed over only if it does nothing but forward', async (t) => {
  const target = (text) => forwardedTo('C:\\a&b\\x.cmd', text)
  t.same(target('@echo off\r\nrem hello\r\n"%~dp0run time.exe" --flag %*\r\n'), [
    'C:\\a&b\\run time.exe',
    '--flag',
  ])
  for (const text of [
    '@set A=1\r\n@x.exe %*',
    '@x.exe %HOME% %*',
    '@x.exe & y.exe %*',
    '@x.exe %1',
    '@"é.exe" %*',
    '',
  ])
    t.equal(target(text), undefined, text)
})

t.test('cmd.exe gets each word in quotes, and none on its command line', async (t) => {
  const { file, args, options } = throughCmd(
    'C:\\a&b\\x.cmd',
    ['--stdio', 'a "b" & c', 'end\\ \\', '%PATH%', ''],
    { SYSTEMROOT: 'D:\\W' },
  )
  t.same([file, args], ['D:\\W\\System32\\cmd.exe', ['/d /v:off /s /c "%RA_MUX_COMMAND%"']])
  t.equal(options.env.RA_MUX_COMMAND, '"C:\\a&b\\x.cmd" --stdio "a ""b"" & c" "end\\ \\\\" "%PATH%" ""')
  t.throws(() => throughCmd('x.cmd', ['a\nb'], {}), /line break/)
})

t.test(
  'macOS tells a daemon from a later process with its id',
  { skip: (IS_WINDOWS || !existsSync('/bin/ps')) && 'needs ps' },
  async (t) => {
    const { isDaemon, list } = MACOS.processes
    const before = Date.now() - 5000
    const child = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'])
    t.teardown(() => child.kill())
    t.same([isDaemon(child.pid, Date.now()), isDaemon(child.pid, before)], [true, false])
    t.ok(treeOf(process.pid, await list()).some(({ pid }) => pid === child.pid))
    child.kill()
    await once(child, 'exit')
    t.notOk(isDaemon(child.pid, Date.now()))
  },
)
