import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { describe, expect, it } from 'vitest';
import { restProxy } from './command.js';
import { shop, TIED } from './shop.js';

const parser = new XMLParser({
  ignoreAttributes: false,
  attributeNamePrefix: '',
  htmlEntities: true,
  alwaysCreateTextNode: true,
  isArray: (name) => ['g', 'text'].includes(name),
});

/** The picture's groups of each class, as their lines of text. */
async function draw(...files: string[]) {
  const { code, stdout, stderr } = await restProxy('map', '--svg', ...files);
  expect(XMLValidator.validate(stdout), stderr).toBe(true);
  const { svg } = parser.parse(stdout);
  const groups: any[] = svg.g[0].g;
  const size = { width: parseFloat(svg.width), height: parseFloat(svg.height) };
  const of = (kind: string) => groups.filter((group) => group.class === kind);
  const texts = (kind: string) =>
    of(kind).map(({ text }) => text.map((line: any) => line['#text']).join(' / '));
  return { code, stderr, of, texts, size };
}

const remoteUsers = (url: string) =>
  `RestProxyModule.forRoot({ contracts: [UserApi], services: { users: '${url}' } }), OrdersModule`;

describe('map --svg', () => {
  it('draws services as boxes, and ties in another colour than calls', async () => {
    const { code, of, texts } = await draw(shop(TIED));
    expect(code).toBe(0);
    expect(texts('cluster')).toEqual(['shop']);
    expect(texts('node').sort()).toEqual(['orders / OrderController', 'users / UserApi']);
    expect(texts('edge local')).toEqual(['UserApi']);
    expect(texts('edge tie')).toEqual(['UserRepository / UsersService']);
    expect(of('edge tie')[0].path.stroke).not.toBe(of('edge local')[0].path.stroke);
  });

  it('shows a service that is in no app with its URL, less the credentials', async () => {
    const { of, texts } = await draw(shop({ root: remoteUsers('http://ann:secret@users/v1') }));
    expect(texts('node')).toContain('users / http://users/v1');
    expect(of('edge remote')[0].path).toHaveProperty('stroke-dasharray');
  });

  it('leads a remote call to the app that implements its contract', async () => {
    const users = 'RestProxyModule.forRoot({ contracts: [] }), UsersModule';
    const { code, texts } = await draw(
      shop({ root: remoteUsers('http://users') }, 'orders/dist'),
      shop({ root: users }, 'users/dist/src'),
    );
    expect(code).toBe(0);
    expect(texts('cluster')).toEqual(['orders', 'users']);
    expect(texts('node').sort()).toEqual(['orders / OrderController', 'users / UserApi']);
    expect(texts('edge remote')).toEqual(['UserApi']);
  });

  it('draws a call that has no URL, and exits 1', async () => {
    const root = 'RestProxyModule.forRoot({ contracts: [UserApi] }), OrdersModule';
    const { code, stderr, texts } = await draw(shop({ root }));
    expect([code, stderr]).toEqual([1, expect.stringContaining('REST_PROXY_USERS_URL')]);
    expect(texts('edge unresolved')).toEqual(['UserApi']);
  });

  it('draws no arrow for a method that cannot be called, which the table explains', async () => {
    const source = `@Proxyable('odd') @Controller('odd') class Odd { @Get() async a() {} @Get() async b() {} }
      @Module({ controllers: [Odd] }) class OddModule {}
      @Injectable() class Caller { constructor(odd: Odd) {} }`;
    const root =
      'RestProxyModule.forRoot({ contracts: [UserApi, Odd] }), UsersModule, OrdersModule, OddModule';
    const app = shop({ source, providers: 'Caller', root });
    const { of } = await draw(app);
    expect([of('edge local').length, of('edge unresolved').length]).toEqual([2, 0]);
    expect((await restProxy('map', app)).stdout).toMatch(
      /Odd\.b +Caller +unresolved +nowhere +GET \/odd is already the route of Odd\.a\n/,
    );
  });

  it.each(['<script>a</script> &amp; "b" ]]>', 'a\\N\\G\\\\ --> é 注文'])(
    'keeps the name %s as text',
    async (name) => {
      const source = `@Proxyable(${JSON.stringify(name)}) @Controller('odd')
        class Odd { @Get() async list() {} }`;
      const { texts } = await draw(shop({ source, controllers: 'Odd' }));
      expect(texts('node')).toContain(`${name} / Odd`);
    },
  );

  it('centres a name in a box that has room for it in a wide font', async () => {
    const source = `@Proxyable('${'W'.repeat(30)}') @Controller('odd') class Odd { @Get() async a() {} }`;
    const { of } = await draw(shop({ source, controllers: 'Odd' }));
    const { path, text } = of('node').find((node) => node.text[0]['#text'].startsWith('WW'));
    const xs = path.d.match(/-?[\d.]+(?=,)/g).map(Number);
    const [left, right] = [Math.min(...xs), Math.max(...xs)];
    // A bold W is 1.103 em wide in DejaVu Sans, and 0.944 in Helvetica.
    expect(right - left).toBeGreaterThan(30 * 14 * 1.103);
    for (const line of text) {
      expect(line['text-anchor']).toBe('middle');
      expect(Math.abs(line.x - (left + right) / 2)).toBeLessThan(1);
    }
  });

  it('draws no arrow for a call within a service', async () => {
    const source = '@Injectable() class Retry { constructor(orders: OrderController) {} }';
    const root =
      'RestProxyModule.forRoot({ contracts: [UserApi, OrderController] }), UsersModule, OrdersModule';
    const { texts } = await draw(shop({ source, providers: 'Retry', root }));
    expect(texts('edge local')).toEqual(['UserApi']);
  });

  it('leaves the labels off more than 30 arrows, and takes the narrower layout', async () => {
    const source = `@Injectable() class Caller { constructor(users: UserApi) {} }
      const callers = Array.from({ length: 30 }, (_, index) => {
        const module = Object.defineProperty(class {}, 'name', { value: 'Module' + index });
        Module({ providers: [Caller] })(module);
        return module;
      });`;
    const root =
      'RestProxyModule.forRoot({ contracts: [UserApi] }), UsersModule, OrdersModule, ...callers';
    const { of, size } = await draw(shop({ source, root }));
    expect(of('edge local').map(({ text }) => text)).toEqual(Array(31).fill(undefined));
    expect(size.width).toBeLessThan(size.height);
  });

  it('is the only format for several modules', async () => {
    expect(await restProxy('map', 'a.js', 'b.js')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Only --svg takes several modules'),
    });
  });
});

describe('map', () => {
  it('escapes a name in Mermaid', async () => {
    const providers = `{ provide: 'a"]|<b>', inject: [UserApi], useFactory: () => 1 }`;
    expect((await restProxy('map', shop({ providers }), '--mermaid')).stdout).toContain(
      '["a#34;]#124;#60;b#62;"]',
    );
  });

  it.each([
    ['', 2, 'error: AppModule must import RestProxyModule.forRoot() once; it does not.'],
    [
      "RestProxyModule.forRootAsync({ useFactory: () => { throw new Error('no vault'); } })",
      2,
      'error: The options of RestProxyModule cannot be created: no vault',
    ],
    [
      'RestProxyModule.forRoot({ services: { users: { url: 5 } } }), OrdersModule',
      1,
      "problem: RestProxyModule: services['users'].url must be",
    ],
  ])('says what is wrong with the imports [%s]', async (root, code, message) => {
    expect(await restProxy('map', shop({ root }))).toMatchObject({
      code,
      stderr: expect.stringContaining(message),
    });
  });
});
