// Queries by name, and those that show code, on real servers.
import t from 'tap'
import { query } from '../support/query.js'
import { crate, devServer, needs, rustWindow } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { fileUri } from '../support/wine.js'

const FILES = {
  ...crate(`pub mod config;
pub mod other;
pub use config::{helper, Config};
macro_rules! twice { ($e:expr) => { $e + $e } }
pub fn run() -> u8 {
    let size = Config::load().size; // a remark
    twice!(size)
}
pub mod inner {
    pub fn run() {}
    pub fn r#type() {}
}
`),
  'src/config.rs': `pub struct Config {
    pub size: u8,
}
impl Config {
    /// Reads it.
    pub fn load() -> Config {
\thelper();
        Config { size: 1 }
    }
}
pub fn helper() {}
`,
  'src/other.rs': `\ufeffpub struct C<T>(T); pub struct Config;\r
impl<T> C<T> { pub fn load() {} }\r
pub trait Source { fn load(); }\r
`,
}

t.test('on rust-analyzer', needs('rust-analyzer', 'cargo'), async (t) => {
  const box = await Sandbox.create(t, { files: FILES })
  await rustWindow(box)
  const gives = async (words, ...lines) =>
    t.match(await query(box, words), { code: 0, stdout: new RegExp(`^${lines.join('\n')}\n$`) }, words)
  const refuses = async (words, stderr) =>
    t.match(await query(box, words), { code: 2, stdout: /^$/, stderr }, words)

  for (const [name, place] of [
    ['helper', 'config.rs:11:8'],
    ['config::Config', 'config.rs:1:12'],
    ['crate::Config', 'config.rs:1:12'],
    ['app::other::Config', 'other.rs:1:32'],
    ['Config::load', 'config.rs:6:12'],
    ['app::Config::load()', 'config.rs:6:12'],
    ['C::load', 'other.rs:2:23'],
    ['C', 'other.rs:1:12'],
    ['Source::load', 'other.rs:3:23'],
    ['Config::size', 'config.rs:2:9'],
    ['crate::run', 'lib.rs:5:8'],
    ['inner::run', 'lib.rs:10:12'],
    ['r#type', 'lib.rs:11:12'],
    ['src/other.rs:Config', 'other.rs:1:32'],
    ['src/other.rs:C::load', 'other.rs:2:23'],
    ['src/lib.rs:6:load', 'config.rs:6:12'],
    ['src/lib.rs:7:size', 'lib.rs:6:9'],
    ['src/config.rs:6:Config', 'config.rs:1:12'],
  ])
    await gives(`definition ${name}`, `src/${place}: .*`)

  await refuses(
    'hover Config',
    /ambiguous.*\nsrc\/config.rs:1:12: .* \[in app::config\]\nsrc\/other.rs:1:32: .* \[in app::other\]\n$/,
  )
  await refuses('hover load', /in app::config::Config\]\n.*in app::other::C\]\n.*in app::other::Source\]\n$/)
  await refuses(
    'hover src/lib.rs:6:size',
    /ambiguous.*\nsrc\/lib.rs:6:9: let size: u8\nsrc\/lib.rs:6:31: .*pub size/,
  )
  await refuses('hover conf::Config', /found no symbol conf::Config. These have that name:\nsrc\/config.rs/)
  await refuses('hover absent', 'found no symbol absent')
  await refuses('hover src/lib.rs:5:load', 'line 5 of src/lib.rs has no load')
  for (const kind of ['callers', 'callees', 'references', 'definition', 'implementations', 'show'])
    for (const place of ['5:1', '6:2', '6:42']) await refuses(`${kind} src/lib.rs:${place}`, 'no symbol at')
  t.match(await query(box, 'callers inner::run'), { code: 0, stdout: /^$/, stderr: 'found no callers' })

  await gives(
    'symbols Config',
    ...[1, 2].map(() => 'src/(config|other).rs:.* \\[in app::(config|other)\\]'),
    'src/lib.rs:3:26: .* \\[re-export\\]',
  )
  await gives('callees Config::load', 'src/config.rs:11:8: pub fn helper\\(\\) {}')
  await gives('expand src/lib.rs:7:twice!', '\\(?size\\)? \\+ \\(?size\\)?')
  await refuses('expand helper', 'expands no macro at')
  const source = FILES['src/config.rs'].split('\n')
  t.equal(
    (await query(box, 'show src/lib.rs:6:load')).stdout,
    `src/config.rs:5-9\n${source.slice(4, 9).join('\n')}\n`,
  )
  t.same(JSON.parse((await query(box, 'show config --json')).stdout), [
    { path: 'src/config.rs', line: 1, endLine: 11, text: source.slice(0, 11).join('\n') },
  ])
  await gives(
    'outline src/config.rs',
    '1-3 struct Config',
    '  2 field size: u8',
    '4-10 impl Config',
    '  6-9 function load: fn\\(\\) -> Config',
    '11 function helper: fn\\(\\)',
  )
  t.match(JSON.parse((await query(box, 'outline src/other.rs --json')).stdout), [
    { name: 'C', kind: 'struct', line: 1, column: 12, endLine: 1 },
    { name: 'Config', column: 32 },
    { children: [{ name: 'load', line: 2 }] },
  ])
})

for (const [[server, ...args], file, text, renamed, options = {}] of [
  [
    ['clangd'],
    'main.c',
    'int twice(int n);\nint twice(int n) {\n  return n * 2;\n}\nint four(void) { return twice(2); }\n',
    3,
    needs('clangd'),
  ],
  [
    [devServer('pyright-langserver'), '--stdio'],
    'main.py',
    '\ndef twice(n):\n  return n * 2\n\nfour = twice(2)\n',
    2,
  ],
  [
    [devServer('typescript-language-server'), '--stdio'],
    'main.ts',
    '\nfunction twice(n: number) {\n  return n * 2\n}\nconst four = twice(2)\n',
    2,
  ],
]) {
  t.test(
    `an editor's ${server.split('/').at(-1)} is found by the file, and by the folder`,
    options,
    async (t) => {
      const other = file.replace('main', 'other')
      const box = await Sandbox.create(t, { files: { [file]: text, [other]: '\n', 'notes.md': 'twice' } })
      const editor = await box.pipedWindow({
        args: ['--server-path', server, '--', ...args],
        params: { workspaceFolders: [{ uri: fileUri(box.root), name: 'work' }] },
      })
      editor.open(file)
      await until(() => editor.hover(file, 'twice'))
      t.match(await query(box, `show ${file}:2:twice`), {
        code: 0,
        stdout: new RegExp(`^${file}:2-[34]\n.*\n  return n`),
      })
      t.match(await query(box, `outline ${file}`), { code: 0, stdout: /^2-[34] function twice/m })
      t.match(await query(box, 'references twice'), { code: 0, stdout: /:5:\d+: .*twice\(2\)/ })
      t.match(await query(box, `diagnostics ${other}`), { code: 0 })
      t.match(await query(box, 'hover notes.md:1:1'), {
        code: 2,
        stderr: 'no running server serves notes.md',
      })
      const { code, stdout } = await query(box, `rename ${file}:5:twice doubled --write`)
      t.same([code, stdout.match(/^\+.*doubled/gm)?.length], [0, renamed])
      t.equal((await box.status()).instances.length, 1)
    },
  )
}
