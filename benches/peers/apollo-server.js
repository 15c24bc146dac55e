// Apollo Server with a RESTDataSource for each request.

import { RESTDataSource } from '@apollo/datasource-rest';
import { ApolloServer } from '@apollo/server';
import {
  ApolloServerPluginCacheControlDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { headers, typeDefs, upstreamUrl } from './shared.js';

export class PartnerCenter extends RESTDataSource {
  baseURL = upstreamUrl;
  token = 'benchmark';

  /** @param {string} path */
  read(path) {
    return this.get(path, { headers: { ...headers(), authorization: `Bearer ${this.token}` } });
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

/** @param {any} resolvers They find the data source in `context.partnerCenter`. */
export async function serve(resolvers, token = 'benchmark') {
  const plugins = [ApolloServerPluginUsageReportingDisabled(), ApolloServerPluginCacheControlDisabled()];
  const server = new ApolloServer({ typeDefs, resolvers, plugins });
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async () => ({ partnerCenter: Object.assign(new PartnerCenter({ cache: server.cache }), { token }) }),
  });
  console.log(url);
}

/** @typedef {{ partnerCenter: PartnerCenter }} Context */
