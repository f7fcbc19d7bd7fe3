// The path rules of Windows and macOS, on a made-up disk, so that they are tested on any system.
import { posix, win32 } from 'node:path'
import t from 'tap'
import { isMisspelt, pathUri, splitUri, uriKey, uriPath } from '../../src/protocol/uri.js'
import { LINUX } from '../../src/system/linux.js'
import { macosPaths } from '../../src/system/macos.js'
import { windowsPaths } from '../../src/system/windows.js'

const anyCase = (path) => path.normalize('NFC').toLowerCase()

/** `links` has what some of the paths lead to. */
function disk(rules, paths, { links = {}, fold = anyCase } = {}) {
  return {
    realPath(path) {
      const found = paths.find((each) => fold(each) === fold(path))
      if (!found) throw new Error('ENOENT')
      return links[found] ?? found
    },
    list: (folder) =>
      paths.filter((each) => fold(rules.dirname(each)) === fold(folder)).map((each) => rules.basename(each)),
  }
}

t.test(
  "on Windows a file has one identity, however its URI's drive, slashes, escapes or case are spelled",
  async (t) => {
    const path = 'C:\\My Code\\Lib.rs'
    const rules = windowsPaths(disk(win32, ['C:\\My Code', path]))
    for (const [uri, isOther] of [
      ['file:///c%3A/My%20Code/Lib.rs', false],
      ['file:///C:/My Code/Lib.rs', false],
      ['file://C:/My%20Code/Lib.rs', false],
      ['file://C:\\My Code\\Lib.rs', false],
      ['file:/C:/My%20Code/Lib.rs', false],
      ['file:///C|/My%20Code/Lib.rs', false],
      ['file://localhost/C:/My%20Code/Lib.rs', false],
      ['file:///C:%5CMy%20Code%5CLib.rs', false],
      ['file:///C:\\My Code\\Lib.rs', false],
      ['file://%3F/C:/My%20Code/Lib.rs', false],
      ['file:///c:/my%20code/LIB.RS', true],
    ])
      t.same(
        [uriPath(uri, rules), uriKey(uri, rules), isMisspelt(uri, rules)],
        [path, pathUri(path, rules), isOther],
        uri,
      )
    t.equal(uriPath('file:///c:/my%20code/New.rs', rules), 'C:\\My Code\\New.rs', 'a new file keeps its name')
    t.equal(uriPath('file:///c%3A', rules), 'C:\\')
    t.equal(uriKey('untitled:Untitled-1', rules), 'untitled:Untitled-1')
  },
)

t.test('so has one on a share', async (t) => {
  const path = '\\\\server\\share\\A.rs'
  const rules = windowsPaths(disk(win32, [path]))
  for (const uri of [
    'file://server/share/A.rs',
    'file://SERVER/Share/a.rs',
    'file:////server/share/A.rs',
    'file://///server/share/A.rs',
  ])
    t.same([uriPath(uri, rules), uriKey(uri, rules)], [path, 'file://server/share/A.rs'], uri)
  t.equal(rules.canonical('\\\\?\\UNC\\server\\share\\a.rs'), path)
})

t.test('on macOS it has, whatever its case and normalisation, and under either name of /tmp', async (t) => {
  const path = '/private/tmp/Cafe\u0301/lib.rs'
  const names = ['/tmp', '/private', '/private/tmp', posix.dirname(path), path]
  const rules = macosPaths(disk(posix, names, { links: { '/tmp': '/private/tmp' } }))
  for (const uri of [
    'file:///tmp/caf%C3%A9/LIB.rs',
    'file:///private/tmp/Cafe%CC%81/lib.rs',
    'file:///tmp/Caf\u00e9/lib.rs',
  ])
    t.equal(uriPath(uri, rules), path, uri)
  t.equal(rules.canonical('/tmpx/a'), '/tmpx/a')
})

t.test('a link keeps its own name, and a disk that tells cases apart its two files', async (t) => {
  const linked = macosPaths(
    disk(posix, ['/Link', '/Link/A.rs'], { links: { '/Link': '/else', '/Link/A.rs': '/else/A.rs' } }),
  )
  t.equal(linked.canonical('/link/a.rs'), '/Link/A.rs')
  const exact = macosPaths(disk(posix, ['/a.rs', '/A.rs'], { fold: String }))
  t.same(['/a.rs', '/A.rs'].map(exact.canonical), ['/a.rs', '/A.rs'])
  t.not(uriKey('file:///a.rs', LINUX.paths), uriKey('file:///A.rs', LINUX.paths))
})

t.test('a file keeps its identity when it is deleted', async (t) => {
  const names = ['/A.rs']
  const rules = macosPaths(disk(posix, names))
  const before = uriKey('file:///a.rs', rules)
  names.pop()
  t.same([before, uriKey('file:///a.rs', rules)], ['file:///A.rs', 'file:///A.rs'])
})

t.test('a URI is split by names, as its system counts them', async (t) => {
  const windows = windowsPaths(disk(win32, []))
  t.same(splitUri('file:///C:/a%5Cb\\c.rs', 2, windows), ['file:///C:/a', '%5Cb\\c.rs'])
  t.same(splitUri('file:///a/b%5Cc/', 1, LINUX.paths), ['file:///a', '/b%5Cc/'])
  t.same(splitUri('file:///a/b', 0, LINUX.paths), ['file:///a/b', ''])
})
