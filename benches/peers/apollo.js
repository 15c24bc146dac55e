// Apollo Server with a RESTDataSource for each request.

import { RESTDataSource } from '@apollo/datasource-rest';
import { ApolloServer } from '@apollo/server';
import {
  ApolloServerPluginCacheControlDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { headers, resolversOver, typeDefs, upstreamUrl } from './shared.js';

class PartnerCenter extends RESTDataSource {
  baseURL = upstreamUrl;

  /** @param {string} path */
  read(path) {
    return this.get(path, { headers: headers() });
  }

  /**
   * Its own parser refuses the byte-order mark.
   * @param {{ text(): Promise<string> }} response
   */
  async parseBody(response) {
    return JSON.parse((await response.text()).replace(/^\ufeff/, ''));
  }

  /**
   * Each body has one reader, so the default deep copy would be wasted.
   * @template Body
   * @param {Body} body
   */
  cloneParsedBody(body) {
    return body;
  }
}

const server = new ApolloServer({
  typeDefs,
  resolvers: resolversOver((path, /** @type {{ partnerCenter: PartnerCenter }} */ context) =>
    context.partnerCenter.read(path),
  ),
  plugins: [ApolloServerPluginUsageReportingDisabled(), ApolloServerPluginCacheControlDisabled()],
});
const { url } = await startStandaloneServer(server, {
  listen: { host: '127.0.0.1', port: 0 },
  context: async () => ({ partnerCenter: new PartnerCenter({ cache: server.cache }) }),
});
console.log(url);
